"""Cholesky factors, by SciPy's LAPACK and BLAS. Each matrix is a lower triangle in Fortran order, with zeros above.

The wrappers in ``scipy.linalg.lapack`` hold the GIL, so outputs could not be fitted side by side. These functions
call the same routines through the pointers that SciPy exports for Cython.
"""

import ctypes
import functools
import sys
from typing import Any

import numpy as np

from ..protocol import FloatArray

_INTEGER = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int  # The former reads the same in 32 bits.
_BLAS = ("dsyrk", "dtrmm")
_SMALL = 48  # rows. LAPACK inverts a larger triangle at half the speed of the products that join its halves.


@functools.cache
def _routine(name: str) -> Any:
    from scipy import LowLevelCallable
    from scipy.linalg import cython_blas, cython_lapack

    found = LowLevelCallable.from_cython(cython_blas if name in _BLAS else cython_lapack, name)
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    address_of = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.CFUNCTYPE(None)(address_of(found.function, found.signature.encode()))


@functools.lru_cache(maxsize=4096, typed=True)
def _constant(number: float) -> Any:
    return ctypes.byref(ctypes.c_double(number) if isinstance(number, float) else _INTEGER(number))


def _call(name: str, *arguments: bytes | float | FloatArray) -> int:
    """Pass each argument by reference. Return the status, which is the last argument of LAPACK's routines."""
    passed: list[Any] = []
    for own in arguments:
        if isinstance(own, np.ndarray):
            if own.dtype != float or (own.strides[0] != own.itemsize and len(own) > 1):
                raise TypeError(f"{name} takes floats in Fortran order")
            passed.append(ctypes.c_void_p(own.ctypes.data))
        else:
            passed.append(own if isinstance(own, bytes) else _constant(own))
    status = _INTEGER()
    _routine(name)(*passed, *([] if name in _BLAS else [ctypes.byref(status)]))
    return status.value


def from_pairs(pairs: FloatArray, size: int) -> FloatArray:
    """Return the matrix with these entries below its diagonal, which come in the order of ``pdist``."""
    assert len(pairs) == size * (size - 1) // 2
    matrix = np.zeros((size, size), order="F")
    _call("dtpttr", b"L", size - 1, pairs, matrix[1:], size)
    return matrix


def add_products(matrix: FloatArray, columns: FloatArray) -> None:
    """Add ``columns @ columns.T`` in place."""
    (size, count), transposed = columns.shape, np.asfortranarray(columns.T, float)
    assert matrix.shape == (size, size)
    _call("dsyrk", b"L", b"T", size, count, 1.0, transposed, count, 1.0, matrix, size)


def cholesky(matrix: FloatArray) -> FloatArray | None:
    """Return the lower Cholesky factor, or None if the matrix is not positive definite."""
    factor = matrix.copy("F")
    return None if _call("dpotrf", b"L", len(factor), factor, len(factor)) else factor


def solve(factor: FloatArray, values: FloatArray) -> FloatArray:
    """Return the inverse of the factored matrix times this vector."""
    size, solved = len(factor), np.array(values, float)
    assert solved.shape == (size,)
    _call("dpotrs", b"L", size, 1, factor, size, solved, size)
    return solved


def _invert(part: FloatArray, stride: int) -> None:
    if (size := len(part)) <= _SMALL:
        _call("dtrtri", b"L", b"N", size, part, stride)
        return
    half = 8 * (size // 16)
    first, second, between = part[:half, :half], part[half:, half:], part[half:, :half]
    for side, own, sign in ((b"R", first, -1.0), (b"L", second, 1.0)):
        _invert(own, stride)
        _call("dtrmm", side, b"L", b"N", b"N", size - half, half, sign, own, stride, between, stride)


def whitening_of(factor: FloatArray) -> FloatArray:
    """Return the factor's inverse."""
    _invert(whitening := factor.copy("F"), len(factor))
    return whitening


def inverses_of(whitenings: list[FloatArray]) -> FloatArray:
    """Return the upper triangles of the factored matrices' inverses, as a stack in C order."""
    stack = np.array([whitening.T for whitening in whitenings], order="C")
    for own in stack:
        _call("dlauum", b"L", len(own), own.T, len(own))
    return stack


def whiten(rows: FloatArray, whitening: FloatArray) -> None:
    """Multiply each of the rows by the triangle, in place."""
    count, size = rows.shape
    assert (rows.flags.c_contiguous, whitening.shape) == (True, (size, size))
    _call("dtrmm", b"L", b"L", b"N", b"N", size, count, 1.0, whitening, size, rows.T, size)
