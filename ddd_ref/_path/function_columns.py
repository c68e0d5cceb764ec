"""A function's inputs and outputs as a table's columns: their names, and which are replaced by their logarithms."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import Columns, as_box, as_floats, as_queries, default_inputs, default_outputs
from .._base.text import printable, some_of
from .._results.naming import input_names
from ..protocol import FloatArray, InputError

_OUTPUT = re.compile(r"f(?:[1-9]\d*)?")


def named_box(bounds: Any) -> tuple[FloatArray, list[str]]:
    """The box and the names of its inputs, from pairs or from a dict of pairs by name."""
    if not isinstance(bounds, Mapping):
        return (box := as_box(bounds)), default_inputs(len(box))
    for name, ends in bounds.items():
        if not isinstance(name, str) or not name.strip() or name != printable(name):
            raise InputError(f"bounds must name each input with a line of text, not {name!r}")
        if as_floats(ends, f"the bounds of {name!r}").shape != (2,):
            raise InputError(f"the bounds of {name!r} must be a lower and an upper end, not {ends!r}")
    return as_box([as_floats(ends, "bounds") for ends in bounds.values()]), list(bounds)


class FunctionColumns(NamedTuple):
    """The function takes and returns its own units, and so has the ledger. All else is done in the table's."""

    own_box: FloatArray
    names: list[str]
    logged: list[int]
    logged_outputs: list[str]

    @classmethod
    def of(cls, box: FloatArray, names: list[str], log: Any) -> "FunctionColumns":
        logged, outputs = set(), []
        for entry in log or []:
            if entry in names or (not isinstance(entry, str) and 0 <= entry < len(names)):
                logged.add(j := names.index(entry) if isinstance(entry, str) else entry)
                if box[j, 0] <= 0:
                    raise InputError(f"log needs positive bounds, and those of {names[j]!r} are {box[j].tolist()}")
            elif _OUTPUT.fullmatch(str(entry)):
                outputs.append(entry)
            else:
                raise InputError(
                    "log must list inputs by name or by position, or outputs as f or f1, f2 and so on; "
                    f"{entry!r} is none of those, and the inputs are {some_of(names)}"
                )
        return cls(box, names, sorted(logged), outputs)

    @property
    def box(self) -> FloatArray:
        return self.inputs(self.own_box.T).array.T

    def inputs(self, points: FloatArray) -> Columns:
        """The table's columns for points in the function's units."""
        table = np.array(points)
        table[:, self.logged] = np.log(table[:, self.logged])
        return Columns(table, input_names(self.names, [self.names[j] for j in self.logged]))

    def own(self, table: FloatArray) -> FloatArray:
        """Points in the function's units. One on a face of the box is exactly on it."""
        points = np.array(table)
        points[:, self.logged] = np.exp(points[:, self.logged])
        (low, high), ends = self.own_box.T, self.box.T
        return np.where(table <= ends[0], low, np.where(table >= ends[1], high, points.clip(low, high)))

    def queries(self, given: Any) -> Any:
        """The option ``queries``, whose points the caller gives in the function's units."""
        if isinstance(given, str):
            return given
        points = as_queries(given, self.names)
        if (points[:, self.logged] <= 0).any():
            raise InputError("queries must be positive in the inputs that log lists")
        return self.inputs(points).array

    def output_names(self, count: int) -> list[str]:
        """They are f, or f1, f2 and so on, with a mark if an input is called so."""
        names = default_outputs(count)
        while set(names) & set(self.names):
            names = [f"{name}_" for name in names]
        return names

    def outputs(self, points: FloatArray, values: FloatArray) -> Columns:
        """The table's columns for the function's values at these points, which are in its own units."""
        table, plain, names = np.array(values), default_outputs(values.shape[1]), self.output_names(values.shape[1])
        for name in dict.fromkeys(self.logged_outputs if np.isfinite(values).any() else []):
            if name not in plain:
                raise InputError(f"log lists the output {name!r}, but the function returns {some_of(plain)}")
            column = table[:, k := plain.index(name)]
            if len(rows := np.flatnonzero(np.isfinite(column) & (column <= 0))):
                raise InputError(
                    f"log needs positive numbers, but {name!r} is {column[rows[0]]:g} at {points[rows[0]].tolist()}; "
                    "leave it out of log, and a checkpoint's evaluations are still used"
                )
            column[:], names[k] = np.log(np.abs(column)), f"log({names[k]})"
        return Columns(table, names)
