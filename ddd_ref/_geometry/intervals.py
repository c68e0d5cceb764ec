"""The mesh of one input, which takes only a sort. It stands in for a backend that needs two."""

import numpy as np

from ..protocol import INSIDE, OUTSIDE, Backend, FloatArray, IntArray, Locate, Location, Request


def _between(places: FloatArray, rows: IntArray, request: Request) -> Location:
    """For one level, whose distinct ``places`` are sorted."""
    asked = request.queries[:, 0]
    upper = np.searchsorted(places, asked).clip(1, len(places) - 1)
    share = ((asked - places[upper - 1]) / (places[upper] - places[upper - 1])).clip(0, 1)
    beyond = np.abs(asked - asked.clip(places[0], places[-1])) > request.tolerance
    status = np.where(beyond, OUTSIDE, INSIDE).astype(np.int8)
    vertices, weights = np.column_stack([rows[upper - 1], rows[upper]]), np.column_stack([1 - share, share])
    return Location(vertices[None], weights[None], status[None])


class Intervals(Backend):
    name, dimensions, self_checked = "intervals", range(1, 2), True

    def locate(self, request: Request) -> Location:
        levels = [_between(*np.unique(request.points[:size, 0], return_index=True), request) for size in request.sizes]
        return Location(*map(np.concatenate, zip(*levels, strict=True)))

    def index(self, points: FloatArray, bounds: FloatArray, tolerance: FloatArray) -> Locate:
        places, rows = np.unique(points[:, 0], return_index=True)
        return lambda request: _between(places, rows, request)


def serving(backend: Backend, dim: int) -> Backend:
    """The backend itself, or a stand-in if there is one input and it needs more."""
    return Intervals() if dim == 1 and 1 not in backend.dimensions else backend
