"""A table's inputs, and what each was found to be."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._base.checks import Columns
from .._geometry.coordinates import bounding_box, sides
from .._method.normalisation import by_column
from ..protocol import FloatArray, IntArray
from .nearby import codes_of, tree_of


@dataclass
class Inputs:
    """``table`` has every input, in the caller's units. The lists are of its columns."""

    table: Columns
    bounds: FloatArray
    continuous: list[int]
    discrete: list[int] = field(default_factory=list)
    queries: FloatArray | None = None  # the caller's own
    groups: IntArray | None = None  # if they are given or named
    label: str | None = None  # the column that was found to name them
    removed: list[int] = field(default_factory=list)  # the columns taken out as labels, by their places at the time
    longitudes: list[str] = field(default_factory=list)  # the inputs that were unwrapped
    notes: list[str] = field(default_factory=list)  # on what was done to them
    hints: list[str] = field(default_factory=list)  # on what was left as it is

    def names(self, columns: Sequence[int]) -> list[str]:
        return [self.table.names[j] for j in columns]

    def sources(self) -> list[int]:
        """The place of each column among the caller's. Those that were adopted from a file come after them."""
        places = list(range(len(self.table.names) + len(self.removed)))
        for j in self.removed:
            del places[j]
        return places

    def points(self) -> FloatArray:
        """The continuous inputs. A plain table is not copied."""
        array = self.table.array
        return array if len(self.continuous) == array.shape[1] else np.ascontiguousarray(array[:, self.continuous])

    def unit(self, columns: Sequence[int], rows: IntArray | slice = slice(None)) -> FloatArray:
        unit = self.table.array[rows].take(columns, axis=1)
        by_column(np.subtract, unit, self.bounds[columns, 0])
        by_column(np.divide, unit, sides(self.bounds[columns]))
        return unit

    def cells(self) -> IntArray | None:
        return codes_of(self.table.array[:, self.discrete]) if self.discrete else None

    def cells_of(self, rows: FloatArray) -> IntArray | None:
        """The cell that is nearest to each of these rows."""
        if (cells := self.cells()) is None:
            return None
        scale = sides(self.bounds[self.discrete]).clip(1e-300)
        examples = self.table.array[np.unique(cells, return_index=True)[1]][:, self.discrete]
        return np.asarray(tree_of(examples / scale).query(rows[:, self.discrete] / scale)[1])

    def without_rows(self, rows: IntArray) -> "Inputs":
        array = np.delete(self.table.array, rows, axis=0)
        groups = None if self.groups is None else codes_of(np.delete(self.groups, rows))
        table = self.table._replace(array=array)
        return dataclasses.replace(self, table=table, bounds=bounding_box(array), groups=groups)
