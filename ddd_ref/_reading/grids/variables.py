"""An array in a file, described before it is loaded."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...protocol import InputError
from ..coordinates import direction
from ..matching import folded
from ..read_options import ReadOptions
from ..table import NO_UNIT, Unit, check_bytes, listed, quoted

Index = tuple[int | slice, ...]
WHOLE = slice(None)

_FLAG = re.compile(r"(?:.+_)?(?:qc|qa|flags?)|(?:qc|qa|flag|quality)_.+", re.I)
_HEIGHT = re.compile(r"alt|altitude|height", re.I)
_TIME = re.compile(r"x?times?|t|date", re.I)


@dataclass(frozen=True, eq=False)
class Variable:
    """``fetch`` loads the part that an index selects, with NaN where the file marks no data.

    Attributes
    ----------
    path : str
        The name, after those of its groups: 'run1/height'.
    dims : tuple of str
        A name for each axis, if the file has them. An axis is called by the path of its coordinate.
    axis : str or None
        'x', 'y', 'z' or 't', if the file declares which way it runs.
    describes_another : bool
        Whether the file declares it to be a flag, an error or the like.
    """

    path: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[Index], np.ndarray]
    dims: tuple[str, ...] = ()
    is_coordinate: bool = False
    axis: str | None = None
    describes_another: bool = False
    unit: Unit = NO_UNIT

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def group(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "fiuc"

    @property
    def direction(self) -> str | None:
        """'x', 'y' or 'z', by the file's word or else by the name. Only a coordinate's height is a position."""
        if self.axis is not None:
            return None if self.axis == "t" else self.axis
        return direction(self.name) or ("z" if self.is_coordinate and _HEIGHT.fullmatch(self.name) else None)

    @property
    def is_time(self) -> bool:
        return self.axis == "t" or (self.axis is None and is_time(self.name))

    @property
    def is_ancillary(self) -> bool:
        return self.describes_another or _FLAG.fullmatch(self.name) is not None

    def is_called(self, name: str) -> bool:
        return folded(name).strip("/") in (folded(self.path), folded(self.name))

    def read(self, index: Index | None = None) -> np.ndarray:
        """The whole array, or a part, within the limit on size."""
        index = (WHOLE,) * len(self.shape) if index is None else index
        cells = math.prod(length for length, part in zip(self.shape, index, strict=True) if part == WHOLE)
        check_bytes(cells * self.dtype.itemsize)
        return np.asarray(self.fetch(index))

    def squeezed(self) -> Self:
        """Without the axes of length 1."""
        kept = [axis for axis, length in enumerate(self.shape) if length != 1]

        def fetch(index: Index) -> np.ndarray:
            return self.fetch(tuple(index[kept.index(axis)] if axis in kept else 0 for axis in range(len(self.shape))))

        dims = tuple(self.dims[axis] for axis in kept if self.dims)
        return replace(self, shape=tuple(self.shape[axis] for axis in kept), fetch=fetch, dims=dims)


def is_time(name: str) -> bool:
    """Whether an axis or a coordinate is called like the time."""
    return _TIME.fullmatch(name.rpartition("/")[2]) is not None


def in_table(variables: list[Variable], options: ReadOptions) -> list[Variable]:
    """The array or the group that --table names, or else all."""
    if options.table is None:
        return variables
    wanted = options.table.strip("/")
    found = (
        [v for v in variables if v.path == wanted]
        or [v for v in variables if f"{v.group}/".startswith(f"{wanted}/")]
        or [v for v in variables if v.is_called(wanted)]
    )
    if not found:
        raise InputError(f"There is no array {quoted(options.table)}. The arrays are {paths(variables)}.")
    return found


def called(variables: list[Variable], names: Iterable[str]) -> list[Variable]:
    """The first array of each name. Letter case counts only where it tells them apart."""
    found: list[Variable] = []
    for name in names:
        exact = [v for v in variables if name in (v.path, v.name)]
        found += (exact or [v for v in variables if v.is_called(name)])[:1]
    return list(dict.fromkeys(found))


def titles(variables: list[Variable]) -> list[str]:
    """Names for columns, with their groups only where that is needed."""
    names = [v.name for v in variables]
    return [v.name if names.count(v.name) == 1 else v.path for v in variables]


def paths(variables: Iterable[Variable]) -> str:
    """The first few, for a message."""
    return listed(v.path for v in variables)
