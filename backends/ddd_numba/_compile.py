"""How kernels are compiled and cached."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from ._linking import only_for_linking

# Kernels allocate nothing, so they run without reference counting, which would dominate their time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
INLINED: Any = {"forceinline": True, "no_cpython_wrapper": True}

# Numba notices a change only in the file of a cached function, not in the files of those that it calls.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
_STAMP = hashlib.sha256(_SOURCES + (numba.__version__ + sys.version).encode()).hexdigest()[:12]


def step(function: Callable[..., Any]) -> Any:
    """A part of a kernel, called only from other kernels and inlined there."""
    return only_for_linking(function, _OPTIONS | INLINED)


def kernel(function: Callable[..., Any]) -> Any:
    """A serial kernel that Python calls. It releases the GIL, and is cached if there is a place to write."""
    function.__qualname__ += f"_{_STAMP}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **_OPTIONS)(function)


def without_dispatch(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    """The kernel for arguments of exactly these types. Finding the types of nested tuples takes longer than a walk."""
    return compiled.compile(tuple(map(numba.typeof, arguments)))


def is_compiled(compiled: Any) -> bool:
    """Whether a kernel is in memory, or in the cache in a form that Numba will load.

    It will not if the code was made for another processor, or before the package was installed again. Only
    its own index tells, for which there is no public call. In doubt the answer is no, which costs a notice.
    """
    if compiled.overloads:
        return True
    try:
        entries = compiled._cache._cache_file._load_index()
        processor = compiled.targetctx.codegen().magic_tuple()
        return any(
            processor in key and Path(compiled.stats.cache_path, name).is_file() for key, name in entries.items()
        )
    except Exception:
        return False
