import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import ddd_ref as ddd
from ddd_delaunaysparse import DelaunaySparseBackend, _library
from programs import finish, python, start, wait_until

TRIANGLE = [[0, 0], [2, 0], [0, 2]], [1, 3, 5], [[0.5, 0.5]]
CALL = f"import ddd_ref as ddd; print(round(ddd.interpolate(*{TRIANGLE}, backend='delaunaysparse').values[0], 9))"


@pytest.mark.slow
def test_builds_with_one_line_after_an_interrupted_build_with_two_runs_at_once(fortran, tmp_path, monkeypatch):
    if _library.own_wrapper():
        pytest.skip("the user's own delsparse is in use")
    quick = tmp_path / "gfortran"  # Optimising takes most of a build's time.
    quick.write_text(f'#!/bin/sh\nexec {shlex.quote(shutil.which("gfortran"))} "$@" -O0')
    quick.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    cache = tmp_path / "a cache with spaces"
    doomed = subprocess.Popen(
        [sys.executable, "-c", CALL], env=os.environ | {"DDD_REF_CACHE": str(cache)}, start_new_session=True
    )
    wait_until(lambda: list(cache.glob("building-*/library/*.mod")), doomed)
    os.killpg(doomed.pid, signal.SIGKILL)
    doomed.wait()
    runs = [start("-c", CALL, DDD_REF_CACHE=cache) for _ in range(2)]
    ended = [(done.returncode, done.stdout, done.stderr) for done in map(finish, runs)]
    notice = "Compiling the delaunaysparse backend. This takes about 10 seconds, and the result is cached.\n"
    assert sorted(ended) in ([(0, "2.5\n", first), (0, "2.5\n", notice)] for first in ("", notice))
    (built,) = cache.glob("delaunaysparse-*")
    os.utime(built / "delsparse.f90")  # as after copying the cache
    assert python(CALL, DDD_REF_CACHE=cache, PATH="") == "2.5\n"

    next(built.glob("*.so")).write_bytes(b"damaged")
    done = finish(start("-c", CALL, DDD_REF_CACHE=cache))
    assert done.stdout == ""
    assert f"delete {built}" in done.stderr


def test_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("DDD_REF_CACHE", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(_library, "own_wrapper", lambda: None)
    with pytest.raises(ddd.BackendError, match="apt install gfortran"):
        ddd.interpolate(*TRIANGLE, backend="delaunaysparse")
    monkeypatch.setattr(_library, "_tlux_sources", lambda: None)
    assert "tlux" in DelaunaySparseBackend().missing()
    assert ddd.interpolate(*TRIANGLE).values == pytest.approx([2.5])


def test_prefers_the_users_own_wrapper_and_hides_its_first_import(tmp_path):
    (tmp_path / "delsparse.py").write_text("""if True:
        import pathlib
        built = pathlib.Path(__file__).with_suffix(".built")
        if not built.exists():
            print("compiling")
            built.touch()
        def delaunaysparsep(d, n, pts, m, q, simps, weights, ierr, extrap, pmode, exact):
            assert (extrap, pmode, exact) == (0.0, 1, False) and pts.flags.f_contiguous and pts.shape == (d, n)
            simps[:, 0], weights[:, 0], ierr[0] = [1, 2, 3], [0.5, 0.25, 0.25], 0
            built.write_text("used")
    """)
    assert python(CALL, PYTHONPATH=tmp_path) == "2.5\n"
    assert (tmp_path / "delsparse.built").read_text() == "used"


@pytest.fixture
def unbuilt_wrapper(monkeypatch, tmp_path):
    """Puts a module on the path that fails as the real one does, with or without a compiler on the PATH."""

    def install(name, compiler):
        folder, programs = tmp_path / name, tmp_path / "bin"
        (folder / "delsparse_src").mkdir(parents=True)
        (folder / "delsparse_src" / "delsparse.f90").touch()
        (folder / "delsparse.py").write_text("import ctypes, os; os.system('gfortran'); ctypes.CDLL(__file__ + '.so')")
        programs.mkdir()
        if compiler:
            (programs / "gfortran").write_text("#!/bin/sh\necho 'Error: Type mismatch' >&2")
            (programs / "gfortran").chmod(0o755)
        monkeypatch.setenv("PATH", str(programs))
        monkeypatch.syspath_prepend(folder)
        monkeypatch.delitem(sys.modules, "delsparse", raising=False)
        monkeypatch.setattr(_library, "load", _library.load.__wrapped__)
        return folder

    return install


@pytest.mark.parametrize(
    ("name", "compiler", "cause"),
    [("plain", False, "needs gfortran"), ("my code", True, "without a space"), ("R&D", True, "without '&'")],
)
def test_says_why_the_users_own_wrapper_cannot_compile(unbuilt_wrapper, name, compiler, cause):
    folder = unbuilt_wrapper(name, compiler)
    with pytest.raises(ddd.BackendError, match=f"cannot run.*{cause}"):
        ddd.interpolate(*TRIANGLE, backend="delaunaysparse")
    library = folder / f"delsparse.{platform.machine()}.so"
    library.touch()
    assert DelaunaySparseBackend().missing() is None
    os.utime(library, (0, 0))  # It would delete a library that is older than its source.
    assert cause in DelaunaySparseBackend().missing()


def test_passes_on_the_compilers_complaint(unbuilt_wrapper):
    unbuilt_wrapper("plain", compiler=True)
    with pytest.raises(ddd.BackendError, match="failed: Error: Type mismatch"):
        ddd.interpolate(*TRIANGLE, backend="delaunaysparse")


def test_nearly_repeated_points_are_an_error_not_a_value(fortran):
    with pytest.raises(ddd.BackendError, match=r"code 30 .two points are closer"):
        ddd.interpolate([*TRIANGLE[0], [1e-10, 0]], [1, 3, 5, 1], TRIANGLE[2], backend=fortran)


@pytest.mark.parametrize("code", [10, 11, 28, 30, 31, 40, 50, 60, 61, 70, 71, 72, 80, 83, 90, -1])
def test_every_failure_code_is_an_error(fortran, monkeypatch, code):
    def fail(*arguments, **_):
        arguments[7][:] = code

    monkeypatch.setattr(_library, "load", lambda: SimpleNamespace(__name__="stand-in", delaunaysparsep=fail))
    with pytest.raises(ddd.BackendError, match=f"stopped with code {code} "):
        ddd.interpolate(*TRIANGLE, backend=fortran)


def test_one_input_is_refused():
    with pytest.raises(ddd.BackendError, match="handles 2 to 20 inputs, not 1"):
        ddd.interpolate([[0], [1]], [0, 1], [[0.5]], backend="delaunaysparse")
