"""When the machine or the cluster fails: one line, status 3, and a run that resumes."""

import errno
import multiprocessing
import os
import sys
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor

import pytest

import ddd_ref as ddd
from ddd_ref._cli import console, main
from programs import finish, start, wait_until

LINE = "function paraboloid --samples 300 --trials 6 --threads 1 --backend scipy --json"
SMALL = {"samples": 100, "trials": 2, "backend": "scipy", "rng": 0}


def fill_the_disk(monkeypatch, files):
    """It takes this many more files."""
    room = iter(range(files))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)


@pytest.mark.slow
def test_a_full_disk(monkeypatch, capsys, tmp_path):
    line = [*LINE.split(), "--out", str(tmp_path)]
    with monkeypatch.context() as patch:
        fill_the_disk(patch, 4)
        assert main([*line, "--quiet"]) == 3
        (told,) = capsys.readouterr().err.splitlines()
        assert told.endswith("No space left on device. The same command resumes from the finished trials.")
        with pytest.raises(ddd.InputError, match="No space left"):
            ddd.diagnose_function(abs, [[0, 1]] * 2, checkpoint=tmp_path / "other", **SMALL)
    assert main(line) == 0
    assert "3 of 6 trials are already done" in capsys.readouterr().err


@pytest.mark.parametrize("flag", ["--vectorized", "--no-vectorized"])
def test_no_memory_in_the_function(capsys, tmp_path, flag):
    (tmp_path / "hungry.py").write_text("def f(x):\n    raise MemoryError\n")
    assert main(["function", f"{tmp_path}/hungry.py:f", "--bounds=0:1,0:1", "--backend=scipy", "--quiet", flag]) == 3
    (told,) = capsys.readouterr().err.splitlines()
    assert "MemoryError" in told
    assert "with --out DIR, a stopped run resumes" in told


def test_a_dead_worker_keeps_its_error_and_says_how_to_resume(tmp_path):
    class Dying(ProcessPoolExecutor):
        def submit(self, *task):
            return super().submit(os._exit, 1)

    with Dying(1, multiprocessing.get_context("spawn")) as pool, pytest.raises(BrokenExecutor, match="call resumes"):
        ddd.diagnose_function(abs, [[0, 1]] * 2, executor=pool, checkpoint=tmp_path, **SMALL)


def test_cancelled_work_is_named():
    class Cancelling(Executor):
        def submit(self, *task):
            future = Future()
            future.cancel()
            future.set_running_or_notify_cancel()
            return future

    with pytest.raises(ddd.InputError, match="executor was lost"):
        ddd.diagnose_function(abs, [[0, 1]] * 2, executor=Cancelling(), **SMALL)


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals")
@pytest.mark.slow
def test_a_lost_scheduler(tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "stalling.py").write_text("""if True:
        import itertools, time
        calls = itertools.count()
        def f(x):
            time.sleep(1000 * (next(calls) >= 2))
            return x[:, 0] ** 2
    """)
    serve = """if True:
        import distributed, time
        cluster = distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", host="127.0.0.1",
            dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
        print(cluster.scheduler_address, flush=True)
        time.sleep(300)
    """
    cluster = start("-c", serve)
    try:
        flags = f"--bounds 0:1,0:1 --samples 200 --backend scipy --quiet --dask {cluster.stdout.readline()}".split()
        run = start("-m", "ddd_ref", "function", f"{tmp_path}/stalling.py:f", *flags, "--out", tmp_path)
        wait_until(lambda: len(list(tmp_path.glob("unfinished/trial-*.npz"))) == 2, run)
    finally:
        cluster.kill()
        cluster.communicate()
    stopped = finish(run)
    assert (stopped.returncode, stopped.stderr.count("\n")) == (3, 1), stopped.stderr
    assert "was lost" in stopped.stderr
    assert "The same command resumes" in stopped.stderr


def test_a_log_gets_whole_lines_and_no_bar(monkeypatch, capsys):
    assert main(LINE.split()) == 0
    assert capsys.readouterr().err == "The function will be evaluated at 1,800 points.\n"
    monkeypatch.setattr(console, "_LOG_SECONDS", 0)
    assert main(LINE.split()) == 0
    assert capsys.readouterr().err.split("\n")[1:] == [*(f"{k} of 6 trials are done." for k in range(7)), ""]


def test_a_terminal_gets_a_bar(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(LINE.split()) == 0
    assert "| 0/6 [" in capsys.readouterr().err
