"""Locate queries among points that were projected onto a few inputs."""

import functools
import threading
from typing import NamedTuple

import numpy as np

from ..._geometry.coordinates import bounding_box, flat_direction
from ..._geometry.intervals import Intervals
from ..._geometry.ties import locate_uniquely
from ..._method.normalisation import Normalisation
from ...protocol import INSIDE, Backend, BoolArray, FloatArray, IntArray, Request

_THINNEST = 1e-5  # As for a whole table: a column computed from others and saved to six digits is flat.


class Finder(NamedTuple):
    """The ``backend`` is prepared."""

    backend: Backend
    threads: int
    cancelled: threading.Event

    @property
    def most_inputs(self) -> int:
        return self.backend.dimensions[-1]

    def __call__(self, points: FloatArray, queries: FloatArray) -> tuple[IntArray, FloatArray, BoolArray]:
        """Each query's vertices and weights, and whether it is inside. Both arrays are in the unit cube."""
        count, dim = queries.shape
        if (dim > 1 and dim not in self.backend.dimensions) or not _has_volume(points):
            return np.zeros((count, dim + 1), np.intp), np.zeros((count, dim + 1)), np.zeros(count, bool)
        normalisation = _of_unit_cube(dim)
        points, queries = (np.ascontiguousarray(normalisation.working(part)) for part in (points, queries))
        box, tolerance = bounding_box(points), normalisation.tolerance()
        request = Request(points, queries, [len(points)], box, tolerance, self.threads, self.cancelled)
        location = Intervals().locate(request) if dim == 1 else locate_uniquely(self.backend, request)
        return location.vertices[0], location.weights[0], location.status[0] == INSIDE


@functools.cache
def _of_unit_cube(dim: int) -> Normalisation:
    return Normalisation.of(np.tile([0.0, 1.0], (dim, 1)), rescale=True)


def _has_volume(points: FloatArray) -> bool:
    if len(points) <= points.shape[1]:
        return False
    box = bounding_box(points)
    return bool(np.diff(box).min() > _THINNEST) and flat_direction(points, box, _THINNEST) is None
