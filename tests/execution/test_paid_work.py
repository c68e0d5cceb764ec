"""No evaluation is lost to a change of folder or an odd file system, and none is spent after a failure."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import ddd_ref as ddd
from ddd_ref._base import files
from ddd_ref._cli import main
from ddd_ref._cli.cluster import dask_client
from ddd_ref._execution.locking import LOCK
from ddd_ref._path import budget
from programs import finish, wait_until

SMALL = {"budget": 40, "vectorized": False, "trials": 2, "query_count": 32, "backend": "scipy", "rng": 0}
FLAGS = "--bounds=0:1,0:2 --no-vectorized --budget=40 --trials=2 --backend=scipy --threads=1 --quiet --out=out"
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and a shell")


def bowl(x):
    return x[0] ** 2 + x[1] ** 2


def run(f=bowl, **options):
    return ddd.diagnose_function(f, [[0, 1]] * 2, **SMALL | options)


def rows(folder):
    return len((folder / "evaluations.csv").read_text().splitlines()) - 1


def refuse(number):
    def call(*arguments):
        raise OSError(number, os.strerror(number))

    return call


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(files, "_PAUSES", (0.0, 0.0))
    (tmp_path / "case").mkdir()
    return tmp_path


def test_a_function_may_change_folder(here):
    run(lambda x: os.chdir(here / "case") or bowl(x), checkpoint="kept")
    assert (rows(here / "kept"), os.listdir(here / "case")) == (40, [])


def test_so_may_the_import_of_its_file(here):
    Path("wanderer.py").write_text("import os\nos.chdir('case')\ndef f(x):\n    return x[0] * x[1]")
    Path("at.csv").write_text("x1,x2\n0.5,1\n0.4,0.9\n")
    assert main(["function", "wanderer.py:f", *FLAGS.split(), "--queries=at.csv"]) == 0
    assert (rows(here / "out"), ddd.load(here / "out").samples, os.listdir(here / "case")) == (40, 40, [])


@pytest.mark.parametrize("number", [errno.EINVAL, errno.ENOTSUP, errno.ENOSYS])
def test_a_file_system_without_fsync(here, monkeypatch, number):
    monkeypatch.setattr(os, "fsync", refuse(number))
    files.write_whole({here / "table": b"a"})
    files.append(here / "table", b"b")
    assert (here / "table").read_bytes() == b"ab"


def test_a_rename_that_is_refused_for_a_moment(here, monkeypatch):
    turns = iter([refuse(errno.EACCES), os.replace] * 100)
    monkeypatch.setattr(os, "replace", lambda *paths: next(turns)(*paths))
    run(checkpoint="kept")
    assert sorted(os.listdir("kept")) == ["evaluations.csv", "evaluations.json"]


def test_a_file_system_without_renames_is_refused_before_any_evaluation(here, monkeypatch):
    monkeypatch.setattr(os, "replace", refuse(errno.ENOSYS))
    with pytest.raises(ddd.InputError, match="cannot write to"):
        run(lambda x: pytest.fail("evaluated"), checkpoint="kept")
    assert os.listdir("kept") == []


def test_a_table_that_a_viewer_holds_open_still_gets_every_row(here, monkeypatch, caplog):
    def open_it(done, total):
        if done == 1:
            monkeypatch.setattr(os, "replace", refuse(errno.EACCES))

    class FirstEndsLast(ThreadPoolExecutor):
        def submit(self, job, *task):
            return super().submit(lambda: time.sleep(0.3 * (task == (0,))) or job(*task))

    with FirstEndsLast(2) as pool:
        run(checkpoint="kept", progress=open_it, executor=pool)
    assert (rows(here / "kept"), "are all kept" in caplog.text) == (40, True)


@on_linux
def test_a_lock_file_that_another_user_left(here, monkeypatch):
    (here / "case" / LOCK).touch()
    real = os.open
    monkeypatch.setattr(
        os, "open", lambda path, flags, *rest: (refuse(errno.EACCES) if flags & os.O_RDWR else real)(path, flags, *rest)
    )
    run(checkpoint="case")
    assert rows(here / "case") == 40


def test_a_budget_that_is_not_reached_is_not_rehearsed(monkeypatch):
    sizes, real = [], budget.diagnose_columns
    monkeypatch.setattr(budget, "diagnose_columns", lambda x, *rest: sizes.append(len(x.array)) or real(x, *rest))
    with pytest.raises(ddd.InputError, match="ZeroDivisionError"):
        run(lambda x: 1 // 0, budget=10**7, refine=True)
    assert sizes == [256]


@pytest.mark.parametrize("kind", ["processes", "dask", "dask's executor"])
@pytest.mark.slow
def test_no_call_starts_after_one_has_failed(here, kind):
    if kind != "processes":
        pytest.importorskip("distributed")
    source = f"lambda x: open({str(here / 'calls')!r}, 'a', 1).write('\\n') // 0"
    workers = ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) if kind == "processes" else None
    with workers or dask_client("local", 1) as pool, pytest.raises(ddd.InputError, match="ZeroDivisionError"):
        run(eval(source), executor=pool.get_executor() if "'" in kind else pool, checkpoint="kept")
    assert os.path.getsize("calls") == 1


def test_a_local_cluster_waits_for_a_silent_worker():
    pytest.importorskip("distributed")
    with dask_client("local", 1) as client:
        assert "worker-ttl" not in client.cluster.scheduler.periodic_callbacks
        assert "idle-timeout" in client.cluster.scheduler.periodic_callbacks


@on_linux
def test_a_closed_standard_output(here):
    line = f"{sys.executable} -m ddd_ref function paraboloid {FLAGS.replace('--no-vectorized', '')} >&-"
    done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stderr, rows(here / "out")) == (0, "", 40)


@on_linux
@pytest.mark.slow
@pytest.mark.parametrize("when", ["starting", "running"])
def test_ctrl_c_with_a_local_cluster(here, when):
    pytest.importorskip("distributed")
    Path("slow.py").write_text("import time\ndef f(x):\n    open('calls', 'w')\n    time.sleep(1)\n    return 1")
    command = subprocess.Popen(
        [sys.executable, "-m", "ddd_ref", "function", "slow.py:f", *FLAGS.split(), "--dask=local"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,  # A terminal interrupts the whole group.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )

    def has_a_worker():
        listing = subprocess.run(["ps", "-ww", "-o", "args", "-g", str(command.pid)], capture_output=True)
        return b"spawn_main" in listing.stdout

    wait_until(has_a_worker if when == "starting" else Path("calls").exists, command)
    time.sleep(0.2)
    os.killpg(command.pid, signal.SIGINT)
    stopped = finish(command)
    assert (stopped.returncode, stopped.stderr.count("\n")) == (130, 1), stopped.stderr
