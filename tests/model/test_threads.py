"""The model under other numbers of threads than the tests' one, and under Ctrl-C."""

import itertools
import json
import threading

import numpy as np
import pytest

import ddd_ref as ddd
from programs import python


@pytest.mark.slow
def test_a_diagnosis_and_a_model_do_not_depend_on_threads(monkeypatch):
    """The second run has no limit on BLAS or on the product's own threads, as a user's has none."""
    code = """
        import numpy as np, threadpoolctl, ddd_ref as ddd
        from scipy import linalg
        before = threadpoolctl.threadpool_info()
        unit = np.random.default_rng(0).random((400, 3))
        values = np.sin(15 * unit[:, 0] * unit[:, 1]) + unit[:, 2]
        options = dict(trials=2, query_count=64, backend="scipy", rng=0, threads={})
        print(ddd.diagnose(unit, values, **options).to_dict()["outputs"])
        print(ddd.fit(unit, values, **options).predict(0.99 * unit).tolist())
        assert all(library in threadpoolctl.threadpool_info() for library in before), "the limit was not lifted"
    """
    diagnosis, predictions = python(code.format(1)).splitlines()
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    unlimited = python(code.format(None)).splitlines()
    assert unlimited[0] == diagnosis
    assert "curved" in diagnosis
    assert json.loads(unlimited[1]) == pytest.approx(json.loads(predictions), abs=1e-8)


def calls_on_other_threads(work):
    """A measure of the work done that does not depend on the machine's load. It waits for threads left running."""
    before, calls = set(threading.enumerate()), itertools.count()
    threading.setprofile(lambda frame, event, argument: next(calls))
    try:
        work()
        for thread in set(threading.enumerate()) - before:
            thread.join(60)
            assert not thread.is_alive()
    finally:
        threading.setprofile(None)
    return next(calls)


def test_an_interrupted_diagnosis_does_not_go_on_fitting(rng):
    points = rng.random((1000, 3))

    def diagnose(progress=None):
        values = np.sin(25 * points[:, 0] * points[:, 1]) + points[:, 2]
        ddd.diagnose(points, values, trials=2, query_count=16, levels=4, threads=2, progress=progress, rng=0)

    def interrupt(done, total):
        raise KeyboardInterrupt

    def interrupted():
        with pytest.raises(KeyboardInterrupt):
            diagnose(interrupt)

    whole = calls_on_other_threads(diagnose)
    assert calls_on_other_threads(interrupted) < whole / 2
