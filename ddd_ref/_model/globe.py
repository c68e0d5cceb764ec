"""A longitude that goes round the globe, and its latitude, as a point on the sphere."""

import re
from typing import NamedTuple

import numpy as np

from .._structure.idle import is_longitude
from .._structure.inputs import Inputs
from ..protocol import FloatArray

_LATITUDE = re.compile(r"(?<![a-z])(lat|latitude)(?![a-z])", re.I)
_WIDEST_GAP = 90.0  # degrees of longitude without a row. A table with a wider one is cut there, and unwrapped.


class Globe(NamedTuple):
    """Its three coordinates are those of the point in space, each scaled so that the samples span about [0, 1]."""

    longitude: int  # These two are columns of the table.
    latitude: int
    lowest: FloatArray  # These two scale the coordinates.
    sides: FloatArray

    @classmethod
    def of(cls, inputs: Inputs) -> "Globe | None":
        names = inputs.table.names
        east, north = ([j for j in inputs.continuous if is_so(names[j])] for is_so in (is_longitude, _LATITUDE.search))
        if len(east) != 1 or len(north) != 1 or east == north or np.abs(inputs.bounds[north]).max() > 90:
            return None
        around = np.unique(inputs.table.array[:, east[0]] % 360)
        if np.diff(around, append=around[0] + 360).max() > _WIDEST_GAP or np.abs(inputs.bounds[east]).max() > 361:
            return None
        south, top = np.radians(inputs.bounds[north[0]])
        radius = np.cos(np.clip(0.0, south, top))
        lowest, highest = np.array([[-radius, -radius, np.sin(south)], [radius, radius, np.sin(top)]])
        return cls(east[0], north[0], lowest, highest - lowest)

    def points(self, rows: FloatArray) -> FloatArray:
        """The sines of degrees are exact at the poles and the seam, so one place has the same bits by any name."""
        from scipy.special import cosdg, sindg

        east, north = rows[:, self.longitude] % 360, rows[:, self.latitude]
        points = np.column_stack([cosdg(north) * cosdg(east), cosdg(north) * sindg(east), sindg(north)])
        return (points - self.lowest) / self.sides

    def onto(self, points: FloatArray) -> FloatArray:
        """Return the points on the sphere with the same longitude and the same height above the equator."""
        x, y, z = (self.lowest + self.sides * points).T
        east, radius = np.arctan2(y, x), np.sqrt((1 - z**2).clip(0))
        return (np.column_stack([radius * np.cos(east), radius * np.sin(east), z]) - self.lowest) / self.sides

    def by_degrees(self, rows: FloatArray, gradient: FloatArray) -> FloatArray:
        """Turn a gradient by the three coordinates into one by the longitude and the latitude."""
        (x, y, z), (east, north) = (gradient / self.sides).T, np.radians(rows[:, [self.longitude, self.latitude]]).T
        outward, along = x * np.cos(east) + y * np.sin(east), y * np.cos(east) - x * np.sin(east)
        return np.radians(np.column_stack([along * np.cos(north), z * np.cos(north) - outward * np.sin(north)]))
