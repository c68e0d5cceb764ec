"""Executors, Dask and checkpoints must all give the bits of a plain local run."""

import functools
import multiprocessing
import os
import pickle
import signal
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._examples.functions import ackley

POINTS = np.random.default_rng(0).random((8000, 3))
VALUES = (POINTS**2).sum(axis=1)  # Its model is quickly found, and executors have no part in that.


def table(**options):
    return ddd.diagnose(POINTS, VALUES, **{"trials": 12, "rng": 1, "query_count": 256} | options)


def swept(**options):
    return ddd.sweep(ackley, [0, 0], [0.05, 5], samples=1000, trials=6, true_error=True, rng=1, **options)


@functools.cache
def locally(run):
    return run()


class Counting(Executor):
    """Measures what is sent. With ``remote``, its workers cannot see this machine's files."""

    def __init__(self, pool, remote):
        self.pool, self.remote, self.sent = pool, remote, 0

    def submit(self, function, key, path, *rest):
        self.sent += len(pickle.dumps(rest))
        return self.pool.submit(function, key, path / "elsewhere" if self.remote else path, *rest)


@pytest.mark.parametrize("run", [table, swept])
@pytest.mark.slow
def test_threads_and_processes(run):
    with ThreadPoolExecutor(3) as pool:
        assert run(executor=pool) == locally(run)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert run(executor=pool) == locally(run)


@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.slow
def test_the_data_goes_to_each_worker_once(remote):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        counting = Counting(pool, remote)
        assert table(executor=counting) == locally(table)
    assert counting.sent // (POINTS.nbytes * 4 // 3) == remote


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.slow
def test_dask(client):
    assert table(executor=client) == locally(table)
    assert swept(executor=client.get_executor()) == locally(swept)
    options = {"samples": 200, "trials": 3, "rng": 0}
    lambdas = [ddd.diagnose_function(lambda x: x**3, [[0, 1]], executor=where, **options) for where in (client, None)]
    assert lambdas[0] == lambdas[1]


@pytest.mark.slow
def test_a_refinement_on_dask(client):
    def corner(x):
        return 1 / (0.2 + x.sum())

    options = {"budget": 80, "refine": True, "vectorized": False, "trials": 2, "rng": 0}
    there, here = (ddd.diagnose_function(corner, [[0, 1]] * 2, executor=where, **options) for where in (client, None))
    assert there == here


@pytest.mark.slow
def test_dask_with_a_worker_lost_midway(client):
    before = set(client.run(os.getpid).values())

    def lose_a_worker(done, total):
        if done == 5:
            os.kill(min(before), signal.SIGKILL)

    assert table(trials=60, executor=client, progress=lose_a_worker) == table(trials=60)
    client.wait_for_workers(2)
    assert min(before) not in client.run(os.getpid).values()


def stop_at(count):
    def progress(done, total):
        if done == count:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize("run", [table, swept])
def test_a_stopped_run_resumes(run, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path, progress=stop_at(4))
    kept = sorted(tmp_path.glob("trial-*.npz"))
    kept[-1].write_bytes(kept[-1].read_bytes()[:100])
    reports = []
    assert run(checkpoint=tmp_path, progress=lambda done, _: reports.append(done)) == locally(run)
    assert reports[0] == 3


@pytest.mark.slow
def test_it_refuses_to_resume_onto_anything_else(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        table(checkpoint=tmp_path, progress=stop_at(2))
    for other, message in (({"rng": 2}, "seed"), ({"norm": 1}, "norm"), ({"backend": "scipy"}, "backend")):
        with pytest.raises(ddd.InputError, match=f"another run .what differs: {message}"):
            table(checkpoint=tmp_path, **other)
    values = VALUES.copy()
    values[77] += 1e-9
    with pytest.raises(ddd.InputError, match="what differs: data"):
        ddd.diagnose(POINTS, values, trials=12, rng=1, query_count=256, checkpoint=tmp_path)
    assert len(list(tmp_path.glob("trial-*.npz"))) == 2


def test_it_refuses_to_resume_onto_another_function(tmp_path):
    def wave(frequency):
        return lambda x: np.sin(frequency * x)

    def helped(helper):
        return lambda x: helper(x)

    pairs = [
        (wave(3), wave(4)),
        (wave([3]), wave([4])),
        (lambda x: x**2, lambda x: x**3),
        (helped(wave(3)), helped(wave(4))),
    ]
    for number, (first, second) in enumerate(pairs):
        options = {"samples": 100, "trials": 2, "rng": 0, "checkpoint": tmp_path / str(number)}
        assert ddd.diagnose_function(first, [[0, 1]], **options) == ddd.diagnose_function(first, [[0, 1]], **options)
        with pytest.raises(ddd.InputError, match="what differs: data"):
            ddd.diagnose_function(second, [[0, 1]], **options)
