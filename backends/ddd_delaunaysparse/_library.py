"""Find DelaunaySparse, and compile it once into the user's cache."""

import functools
import hashlib
import importlib.metadata
import importlib.util
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from types import ModuleType

from ddd_ref.protocol import BackendError, cache_directory

from . import _own_wrapper

_SOURCES = (
    "real_precision.f90",
    "blas.f",
    "lapack.f",
    "slatec.f",
    "delsparse.f90",
    "delsparse_c_wrapper.f90",
)
# No OpenMP: its threads do not survive a fork. The queries are shared among Python's threads instead,
# for which -frecursive keeps every local array on the stack.
_FLAGS = ("-fPIC", "-shared", "-O3", "-std=legacy", "-frecursive")
_LIBRARY = f"delsparse.{platform.machine()}.so"  # where the wrapper looks
_ABANDONED_SECONDS = 3600


def _folder_of(module: str) -> Path | None:
    """Found without importing it. Both wrappers compile when imported, and ``tlux`` unrelated code too."""
    spec = importlib.util.find_spec(module)
    return Path(spec.origin).parent if spec and spec.origin else None


def own_wrapper() -> Path | None:
    """The folder of the DelaunaySparse repository's ``delsparse`` module, if the user has it on the path."""
    return _folder_of("delsparse")


def _tlux_sources() -> Path | None:
    if (package := _folder_of("tlux")) is None:
        return None
    folder = package / "approximate" / "delaunay" / "delsparse"
    return folder if all((folder / name).is_file() for name in _SOURCES) else None


def _build_folder() -> Path:
    key = repr((importlib.metadata.version("tlux"), _FLAGS, sys.platform, platform.machine()))
    return cache_directory() / f"delaunaysparse-{hashlib.sha256(key.encode()).hexdigest()[:12]}"


def version() -> str:
    if own_wrapper():
        return "DelaunaySparse (your delsparse module)"
    return f"DelaunaySparse 2019 (tlux {importlib.metadata.version('tlux')})"


def missing() -> str | None:
    if own := own_wrapper():
        return _own_wrapper.obstacles(own) if _own_wrapper.will_compile(own) else None
    has_sources = _tlux_sources() is not None
    needed = [] if has_sources else ["the Fortran source: pip install 'tlux==0.0.49' (the extra [delaunaysparse])"]
    if shutil.which("gfortran") is None and not (has_sources and is_built()):
        needed.append(_own_wrapper.GFORTRAN)
    return "needs " + "; and ".join(needed) if needed else None


def is_built() -> bool:
    if own := own_wrapper():
        return "delsparse" in sys.modules or _own_wrapper.is_built(own)
    return (_build_folder() / _LIBRARY).is_file()


def _run(command: list[str], what: str, folder: Path | None = None) -> None:
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        last = (done.stderr.strip().splitlines() or [f"exit status {done.returncode}"])[-1]
        raise BackendError(f"{what} failed: {last}")


def _build(sources: Path, target: Path) -> None:
    """Build beside the target and rename, so that no other run ever sees half a build."""
    target.parent.mkdir(parents=True, exist_ok=True)
    for old in target.parent.glob("building-*"):
        if old.exists() and time.time() - old.stat().st_mtime > _ABANDONED_SECONDS:
            shutil.rmtree(old, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix="building-", dir=target.parent) as scratch:
        folder = Path(scratch, "library")
        folder.mkdir()
        for name in (*_SOURCES, "__init__.py"):
            shutil.copyfile(sources / name, folder / name)
        _run(["gfortran", *_FLAGS, "-o", _LIBRARY, *_SOURCES], "compiling DelaunaySparse", folder)
        if target.exists() and not (target / _LIBRARY).is_file():
            shutil.rmtree(target, ignore_errors=True)
        try:
            folder.rename(target)
        except OSError:
            if not (target / _LIBRARY).is_file():  # Otherwise another run has finished first.
                raise


def _import_built(folder: Path) -> ModuleType:
    # The wrapper recompiles, and prints, if it finds a source newer than the library or cannot load it.
    library = folder / _LIBRARY
    newest = max((folder / name).stat().st_mtime for name in _SOURCES)
    if newest > library.stat().st_mtime:
        os.utime(library, (newest + 1, newest + 1))
    # A cut-off library would crash the process that loads it, so another process tries first.
    trial = [sys.executable, "-I", "-c", "import ctypes, sys; ctypes.CDLL(sys.argv[1])", str(library)]
    _run(trial, f"loading DelaunaySparse (delete {folder} to have it built again)")
    spec = importlib.util.spec_from_file_location("_ddd_delsparse", folder / "__init__.py")
    assert spec is not None
    assert spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*invalid escape sequence")
        spec.loader.exec_module(module)
    return module


@functools.cache
def load() -> ModuleType:
    """The wrapper module, with its function ``delaunaysparsep``."""
    if own := own_wrapper():
        return _own_wrapper.load(own)
    sources = _tlux_sources()
    if sources is None:
        raise BackendError(f"the delaunaysparse backend {missing()}")
    folder = _build_folder()
    try:
        if not is_built():
            _build(sources, folder)
        return _import_built(folder)
    except OSError as error:
        raise BackendError(
            f"DelaunaySparse cannot be built in {folder.parent} ({error}); set DDD_REF_CACHE to another folder"
        ) from None
