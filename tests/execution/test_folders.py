"""One run uses a folder at a time, and a project that was moved resumes."""

import errno
import json
import os
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import ddd_ref as ddd
from ddd_ref._cli import main
from ddd_ref._examples.functions import paraboloid
from ddd_ref._execution import locking
from programs import finish, start, wait_until

SMALL = {"trials": 2, "query_count": 32, "backend": "scipy", "rng": 0}
FLAGS = "--bounds=0:1,0:2 --no-vectorized --trials=2 --query-count=32 --backend=scipy --threads=1 --quiet --out=out"
MODEL = """if True:
    import os, time
    def f(x):
        with open("calls", "a") as log:
            count = log.tell()
            if count == int(os.environ.get("STOP", -1)):
                raise RuntimeError
            log.write(".")
        while count == 120 and os.path.exists("wait"):
            time.sleep(0.02)
        return x[0] ** 2 + x[1] ** 3
"""
needs_signals = pytest.mark.skipif(sys.platform != "linux", reason="needs signals")


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


def calls(folder):
    return (folder / "calls").stat().st_size if (folder / "calls").exists() else 0


@pytest.fixture
def project(tmp_path, monkeypatch):
    folder = tmp_path / "first" / "project"
    folder.mkdir(parents=True)
    (folder / "model.py").write_text(MODEL)
    monkeypatch.chdir(folder)
    return folder


def line(size, function="model.py:f"):
    return ["function", function, size, *FLAGS.split()]


@pytest.mark.slow
def test_two_runs_started_together_evaluate_each_point_once(project):
    (project / "wait").touch()
    both = [start("-m", "ddd_ref", *line("--budget=150")) for _ in range(2)]
    try:
        deadline = time.monotonic() + 100
        while all(run.poll() is None for run in both) and time.monotonic() < deadline:
            time.sleep(0.02)
    finally:
        (project / "wait").unlink()
    winner, refused = sorted(map(finish, both), key=lambda run: run.returncode)
    assert (winner.returncode, refused.returncode, calls(project)) == (0, 2, 150)
    assert refused.stderr == "ddd-ref: error: another run is using out; wait for it, or choose another folder\n"
    assert len((project / "out" / "evaluations.csv").read_text().splitlines()) == 151
    assert not (project / "out" / locking.LOCK).exists()


@needs_signals
@pytest.mark.parametrize(("size", "total"), [("--budget=150", 151), ("--samples=100", 221)])
@pytest.mark.slow
def test_a_refused_run_touches_nothing_and_a_killed_one_blocks_nothing(project, size, total):
    (project / "wait").touch()
    first = start("-m", "ddd_ref", *line(size))
    try:
        wait_until(lambda: calls(project) == 121 and [*project.glob("out/*.csv"), *project.glob("out/*/*.npz")], first)
        before = contents(project)
        assert main(line(size)) == 2
        assert contents(project) == before
    finally:
        first.kill()
    assert finish(first).returncode == -signal.SIGKILL
    assert main(line(size)) == 0
    assert calls(project) == total  # Only the evaluation or the trial that was cut short is repeated.


@needs_signals
def test_a_forked_worker_that_outlives_its_run_blocks_nothing(tmp_path):
    code = f"""if True:
        import os, time
        from ddd_ref._execution.locking import holding
        with holding({str(tmp_path)!r}):
            if os.fork() == 0:
                print(os.getpid(), flush=True)
            time.sleep(60)
    """
    run = start("-c", code)
    worker = int(run.stdout.readline())
    try:
        with pytest.raises(ddd.InputError, match="another run"):
            ddd.diagnose_function(paraboloid, [[0, 1]] * 2, samples=100, checkpoint=tmp_path, **SMALL)
        run.kill()
        run.wait()
        ddd.diagnose_function(paraboloid, [[0, 1]] * 2, samples=100, checkpoint=tmp_path, **SMALL)
    finally:
        os.kill(worker, signal.SIGKILL)
        finish(run)


@pytest.mark.parametrize("size", [{"samples": 100}, {"budget": 100}])
def test_another_thread_is_another_run(tmp_path, size):
    with locking.holding(tmp_path), ThreadPoolExecutor(1) as pool:
        second = pool.submit(ddd.diagnose_function, paraboloid, [[0, 1]] * 2, checkpoint=tmp_path, **size, **SMALL)
        with pytest.raises(ddd.InputError, match="another run is using"):
            second.result()
        assert os.listdir(tmp_path) == [locking.LOCK]


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, caplog):
    def refuse(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locking, "_lock", refuse)
    ddd.diagnose_function(paraboloid, [[0, 1]] * 2, samples=100, checkpoint=tmp_path, **SMALL)
    assert "cannot be locked (No locks available)" in caplog.text


@pytest.mark.parametrize(
    ("size", "function", "total"), [("--budget=150", "model.py:f", 150), ("--samples=100", "model:f", 220)]
)
@pytest.mark.slow
def test_a_moved_project_resumes_unless_its_function_changed(project, tmp_path, size, function, total):
    def run(folder, **variables):
        return finish(start("-m", "ddd_ref", *line(size, function), cwd=folder, **variables))

    os.chdir(tmp_path)
    assert run(project, STOP=120).returncode == 2
    moved = project.rename(tmp_path / "renamed")
    (moved / "model.py").write_text(MODEL.replace("** 3", "** 4"))
    assert "another run (what differs" in run(moved).stderr
    (moved / "model.py").write_text(MODEL)
    assert (run(moved).returncode, calls(moved)) == (0, total)


SCRIPT = """if True:
    from pathlib import Path
    ROOT = Path(__file__).parents[1]
    DECK, SOLVER = str(ROOT / "deck"), ROOT / "bin" / "solver"
    def f(x):
        return x[:, 0] ** 2 + bool(DECK and SOLVER and __file__)
    class Model:
        def __init__(self):
            self.paths = [DECK, SOLVER, DECK, SOLVER]
        def __call__(self, x):
            return f(x)
"""


@pytest.mark.parametrize("made", ["f", "Model()"])
@pytest.mark.slow
def test_a_function_that_holds_paths_in_its_project_is_known_after_a_move(tmp_path, monkeypatch, made):
    def run(root, script=SCRIPT):
        module, reports = type(sys)("moved_model"), []
        module.__file__ = str(tmp_path / root / "code" / "model.py")
        monkeypatch.setitem(sys.modules, module.__name__, module)
        exec(script, vars(module))
        options = {"checkpoint": tmp_path / "kept", "progress": lambda done, total: reports.append(done)}
        ddd.diagnose_function(eval(made, vars(module)), [[0, 1]] * 2, budget=100, **options, **SMALL)
        return reports[0]

    assert [run(root) for root in ("project", "old/project", "renamed", "renamed/inner", "renamed")] == [0, *[100] * 4]
    assert json.loads((tmp_path / "kept" / "evaluations.json").read_text())["source"].startswith(str(tmp_path))
    with pytest.raises(ddd.InputError, match="what differs: function"):
        run("project", SCRIPT.replace('"deck"', '"other-deck"'))
