"""What a backend is. This is the only module of ``ddd_ref`` that a backend imports.

A backend answers one geometric question: which Delaunay simplex holds each query, at each size.
"""

import os
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "INSIDE",
    "OUTSIDE",
    "UNDECIDED",
    "Backend",
    "BackendError",
    "InputError",
    "Locate",
    "Location",
    "Request",
    "cache_directory",
]

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

INSIDE = 0
OUTSIDE = 1
UNDECIDED = 2
"""Too close to call in floating point. The core settles such a query in exact arithmetic."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause."""


class BackendError(InputError):
    """A backend is unknown, cannot run here, or cannot handle this input."""


@dataclass(frozen=True)
class Request:
    """One geometric question. A backend changes none of its arrays.

    Attributes
    ----------
    points : (n, d) array
        Finite, C-contiguous, near the origin and of moderate size. Points may repeat.
    queries : (m, d) array
        Finite and C-contiguous, with m >= 1.
    sizes : sequence of int
        Growing. Level k uses ``points[:sizes[k]]``, and the first level already has volume.
    bounds : (d, 2) array
        The smallest and largest value of each coordinate of the points.
    tolerance : (d,) array
        A query is inside if a point of the hull has ``norm((point - query) / tolerance) <= 1``.
    threads : int
        How many threads the backend may use. The answer must not depend on it.
    cancelled : threading.Event
        Set when nobody waits for the answer any more.
    """

    points: FloatArray
    queries: FloatArray
    sizes: Sequence[int]
    bounds: FloatArray
    tolerance: FloatArray
    threads: int = 1
    cancelled: threading.Event = field(default_factory=threading.Event)

    def in_chunks(self, work: Callable[[int, int], object], chunk: int) -> None:
        """Call ``work(start, stop)`` over all queries on ``threads`` threads, until cancelled.

        The threads live for this call alone, so a later ``fork`` is safe.
        """
        count = len(self.queries)
        starts = list(range(0, count, chunk))[::-1]

        def drain() -> None:
            try:
                while not self.cancelled.is_set():
                    try:
                        start = starts.pop()
                    except IndexError:
                        return
                    work(start, min(start + chunk, count))
                raise CancelledError
            finally:
                starts.clear()

        helpers = min(self.threads, len(starts)) - 1
        if helpers == 0:
            return drain()
        with ThreadPoolExecutor(helpers) as pool:
            futures = [pool.submit(drain) for _ in range(helpers)]
            drain()
        for future in futures:
            future.result()


class Location(NamedTuple):
    """A backend's answer. Vertices and weights count only where the status is ``INSIDE``.

    Attributes
    ----------
    vertices : (levels, m, d + 1) integer array
        Rows of ``points``.
    weights : (levels, m, d + 1) array
        The barycentric coordinates of each query.
    status : (levels, m) integer array
        ``INSIDE``, ``OUTSIDE`` or ``UNDECIDED``.
    """

    vertices: IntArray
    weights: FloatArray
    status: NDArray[np.int8]

    @classmethod
    def blank(cls, request: Request) -> Self:
        """An answer of the right shape, to be filled in. Every query starts as ``UNDECIDED``."""
        count, dim = request.queries.shape
        shape = (len(request.sizes), count, dim + 1)
        return cls(np.zeros(shape, np.intp), np.zeros(shape), np.full(shape[:2], UNDECIDED, np.int8))


Locate = Callable[[Request], Location]
"""Answers requests, as ``Backend.locate`` does."""


class Backend(ABC):
    """Subclass this, set ``name`` and write ``locate``. The rest has defaults.

    Attributes
    ----------
    name : str
        The same as the name of its entry point.
    dimensions : range
        The numbers of inputs that it handles.
    self_checked : bool
        True only if it proves each answer to the referee's standard. Otherwise the core checks them all.
    compile_seconds : float
        About how long ``prepare`` takes when it ``needs_compiling``. ``auto`` counts that, and tells the user.
    """

    name: str
    dimensions: range = range(1, 21)
    self_checked: bool = False
    compile_seconds: float = 30.0

    @abstractmethod
    def locate(self, request: Request) -> Location:
        """Answer the request or raise ``BackendError``. Several threads may call this at once."""

    def index(self, points: FloatArray, bounds: FloatArray, tolerance: FloatArray) -> Locate | None:
        """Optional, for speed: do once the work that depends on the points alone, such as building a mesh.

        Returns a function that stands in for ``locate`` on requests that have these points, bounds and tolerance, and
        all the points as their only size. Several threads may call it at once. With None, ``locate`` is called.
        """
        return None

    def evaluate_interpolant(
        self, request: Request, location: Location, values: FloatArray
    ) -> tuple[FloatArray, FloatArray] | None:
        """Optional, for speed: the interpolant of ``(n, k)`` values at the last level of a settled location.

        Returns the ``(m, k)`` values and ``(m, k, d)`` gradients, which count unless the status is ``OUTSIDE``,
        or None to leave them to the core. Only a ``self_checked`` backend is asked.
        """
        return None

    def version(self) -> str:
        """The version of the library that does the work."""
        return "unknown"

    def missing(self) -> str | None:
        """What to install before this backend can run here, or None if it can."""
        return None

    def refusal(self, dim: int, samples: int, at_once: int) -> str | None:
        """Why ``at_once`` simultaneous requests of this size would not fit, or None if they would."""
        return None

    def needs_compiling(self) -> bool:
        """Whether ``prepare`` would take many seconds."""
        return False

    def prepare(self) -> None:
        """Compile or load what ``locate`` needs. Cheap when called again."""
        return None


def cache_directory() -> Path:
    """The user's folder for compiled code and measurements. It may not exist yet."""
    if chosen := os.environ.get("DDD_REF_CACHE"):
        return Path(chosen).absolute()
    variable, default = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    return Path(os.environ.get(variable) or os.path.expanduser(default)).absolute() / "ddd-ref"
