"""BLAS has one thread while any fit runs, and afterwards the user's limits are as they were."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import threadpoolctl

from ddd_ref._base import blas


def counts():
    return {found["num_threads"] for found in threadpoolctl.threadpool_info() if found["user_api"] == "blas"}


def overlap(read):
    """Two threads enter, and the first to enter is the first to leave. What each reads inside, and afterwards."""
    limits, seen = [blas.one_blas_thread() for _ in range(2)], []
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        pairs = list(zip((first, second), limits, strict=True))
        for thread, limit in pairs:
            thread.submit(limit.__enter__).result()
        for thread, limit in pairs:
            seen.append(thread.submit(read).result())
            thread.submit(limit.__exit__, None, None, None).result()
        return seen + [thread.submit(read).result() for thread, _ in pairs]


def test_overlapping_calls_on_other_threads():
    if not blas._libraries():
        pytest.skip("threadpoolctl does not know this BLAS")
    with threadpoolctl.threadpool_limits(2, "blas"):
        with blas.one_blas_thread():
            assert counts() == {1}
        assert overlap(counts) == [{1}, {1}, {2}, {2}]


def test_a_library_whose_limit_is_for_one_thread(monkeypatch):
    class Library(threading.local):
        threads = 4

        def get_num_threads(self):
            return self.threads

        def set_num_threads(self, threads):
            self.threads = threads

    library = Library()
    monkeypatch.setattr(blas, "_libraries", lambda: [library])
    assert overlap(library.get_num_threads) == [1, 1, 4, 4]
