"""The ``numba`` backend: a walk to each query's simplex with a spatial index, and no mesh."""

import functools
import gc

import numpy as np

from ddd_ref.protocol import Backend, BackendError, FloatArray, Locate, Location, Request

__all__ = ["NumbaBackend"]


@functools.cache
def _missing() -> str | None:
    try:
        import numba
    except Exception as error:  # A Numba that does not suit the installed NumPy fails in several ways.
        return f"Numba cannot be imported ({error}): pip install --upgrade numba"
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return "Numba's compiler is switched off: unset NUMBA_DISABLE_JIT"
    return None


@functools.cache
def _warm_up() -> None:
    ends = np.array([[0.0], [1.0]])
    was_collecting = gc.isenabled()
    gc.disable()  # Searching the compiler's many objects for garbage would add a tenth to its time.
    try:
        from ._locate import evaluate, locate

        request = Request(ends, ends, [2], ends.T, np.full(1, 1e-10))
        evaluate(request, locate(request), ends)
    except Exception as error:
        raise BackendError(
            f"Numba could not compile or load the walk ({repr(error)[:200]}); if its cache is damaged or full, "
            "set NUMBA_CACHE_DIR to another folder"
        ) from error
    finally:
        if was_collecting:
            gc.enable()


class NumbaBackend(Backend):
    name = "numba"
    self_checked = True
    compile_seconds = 15.0

    def version(self) -> str:
        import numba

        return f"Numba {numba.__version__}"

    def missing(self) -> str | None:
        return _missing()

    def needs_compiling(self) -> bool:
        from ._locate import compiled

        return not compiled()

    def prepare(self) -> None:
        _warm_up()

    def locate(self, request: Request) -> Location:
        from ._locate import locate

        return locate(request)

    def index(self, points: FloatArray, bounds: FloatArray, tolerance: FloatArray) -> Locate:
        from ._locate import KeptIndex

        return KeptIndex(points, bounds, tolerance)

    def evaluate_interpolant(
        self, request: Request, location: Location, values: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        from ._locate import evaluate

        return evaluate(request, location, values)
