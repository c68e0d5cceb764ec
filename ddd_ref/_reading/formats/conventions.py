"""What the CF conventions say about the variables of a netCDF file."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...protocol import InputError, IntArray
from ..grids.variables import Index, Variable
from ..table import check_size, quoted

_DEGREES = re.compile(r"degrees?_?(?:(e|east)|n|north)", re.I)
_STANDARD_NAMES = {
    "x": re.compile(r"(?:grid_)?longitude|projection_x_coordinate"),
    "y": re.compile(r"(?:grid_)?latitude|projection_y_coordinate"),
}
_VERTICAL = re.compile(r"altitude|height|depth|(?:air|sea_water)_pressure|(?:atmosphere|ocean)_.+_coordinate.*")
_PRESSURE = re.compile(r"[hk]?pa|(?:m|milli|d|deci)?bars?|atm", re.I)
_MODIFIED = re.compile(r".*(?:status_flag|quality_flag|standard_error|number_of_observations|detection_minimum)")


def declared_axis(attributes: Mapping[str, Any], is_coordinate: bool) -> str | None:
    """'x', 'y', 'z' or 't', as chapter 4 tells them. A pressure, a height or a time may also be what was measured."""
    axis, units, name = (str(attributes.get(key, "")).strip() for key in ("axis", "units", "standard_name"))
    if axis.lower() in ("x", "y", "z", "t"):
        return axis.lower()
    if degrees := _DEGREES.fullmatch(units):
        return "x" if degrees[1] else "y"
    horizontal = next((axis for axis, pattern in _STANDARD_NAMES.items() if pattern.fullmatch(name)), None)
    if horizontal or not is_coordinate:
        return horizontal
    if "positive" in attributes or _PRESSURE.fullmatch(units) or _VERTICAL.fullmatch(name):
        return "z"
    return "t" if " since " in units or name == "time" else None


def is_flag_or_error(attributes: Mapping[str, Any]) -> bool:
    """Whether a variable's own attributes say that it describes another (sections 3.3 and 3.5)."""
    is_flag = "flag_values" in attributes or "flag_masks" in attributes
    return is_flag or _MODIFIED.fullmatch(str(attributes.get("standard_name", ""))) is not None


def declared_projection(attributes: Mapping[str, Any]) -> str:
    """The projection of a grid mapping (section 5.6): its well-known text, or else its parameters in words."""
    parameters = ", ".join(
        f"{key}={value}"
        for key, value in sorted(attributes.items())
        if key[0] != "_" and key not in ("long_name", "comment")
    )
    return str(attributes.get("crs_wkt") or attributes.get("spatial_ref") or parameters)


def in_projection(variables: dict[str, Variable], crs: str) -> dict[str, Variable]:
    """The variables, with the projection on its x and y. Longitudes and latitudes beside those are not in it."""
    return {
        path: replace(v, unit=v.unit._replace(crs=crs, axis=v.direction))
        if v.direction is not None
        and v.direction in "xy"
        and not (_DEGREES.fullmatch(v.unit.name) or v.name.lower().startswith(("lon", "lat")))
        else v
        for path, v in variables.items()
    }


def spread_coordinates(
    variables: dict[str, Variable], holder: Variable, attributes: Mapping[str, Any], resolve: Callable[[str], str]
) -> Iterator[Variable]:
    """Coordinates for each record of a ragged array (section 9.3) or of a gathered grid (section 8.2).

    ``holder`` may be the variable that ties the records to their stations or cells. ``resolve`` finds an axis by name.
    """
    if len(holder.dims) != 1 or not holder.is_numeric:
        return
    if "sample_dimension" in attributes:
        records, sources = resolve(str(attributes["sample_dimension"])), [holder.dims[0]]
    elif tied := attributes.get("instance_dimension", attributes.get("compress")):
        records, sources = holder.dims[0], [resolve(name) for name in str(tied).split()]
    else:
        return
    lengths = {dim: n for v in variables.values() for dim, n in zip(v.dims, v.shape, strict=True)}
    if not {records, *sources} <= set(lengths):
        return
    shape, count = [lengths[dim] for dim in sources], lengths[records]

    def fetch(coordinate: Variable, index: Index) -> np.ndarray:
        check_size(count, 1)
        owners = _owners(holder, "sample_dimension" in attributes, count, int(np.prod(shape)))
        steps = np.unravel_index(np.maximum(owners, 0), shape)[sources.index(coordinate.dims[0])]
        return np.where(owners < 0, np.nan, coordinate.read()[steps])[index]

    for v in variables.values():
        if v is not holder and v.is_numeric and len(v.dims) == 1 and v.dims[0] in sources and v.direction:
            yield replace(v, shape=(count,), dims=(records,), fetch=partial(fetch, v), is_coordinate=True)


def _owners(holder: Variable, holds_counts: bool, records: int, owners: int) -> IntArray:
    """The station or cell of each record, or -1 for one that is not yet written."""
    stored = holder.read()
    known = np.nan_to_num(stored, nan=0 if holds_counts else -1).astype(np.int64)
    if (stored < 0).any() or (known.sum() > records if holds_counts else known.max() >= owners):
        raise InputError(f"The file is damaged: {quoted(holder.path)} points beyond its axis.")
    if not holds_counts:
        return known
    return np.pad(np.repeat(np.arange(owners), known), (0, records - known.sum()), constant_values=-1)
