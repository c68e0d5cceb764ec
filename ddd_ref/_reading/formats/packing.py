"""Undo the fill values and the packing that the attributes of a netCDF or HDF5 array declare."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

_FILLS = ("_FillValue", "missing_value", "FillValue", "fill_value", "nodata", "NoData", "_NoDataValue")


def unpacked(stored: np.ndarray, attributes: Mapping[str, Any], fills: Sequence[float] = ()) -> np.ndarray:
    """The numbers that the stored ones stand for, by the CF conventions, with NaN for no data."""
    if stored.dtype.kind not in "fiu":
        return stored
    is_unsigned = stored.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned", "")).lower()

    def widened(numbers: np.ndarray) -> np.ndarray:
        if stored.dtype.kind == "f":
            # A double in the attribute must find its single-precision self in the array.
            numbers = numbers.astype(stored.dtype)
        wide = numbers.astype(np.float64)
        return np.where(wide < 0, wide + 256.0**stored.dtype.itemsize, wide) if is_unsigned else wide

    with np.errstate(all="ignore"):
        raw = widened(stored)
        missing = np.isin(raw, widened(np.concatenate([fills, *(_numbers(attributes, name) for name in _FILLS)])))
        scale, offset = _numbers(attributes, "scale_factor"), _numbers(attributes, "add_offset")
        values = raw * scale[0] if len(scale) else raw
        values = values + offset[0] if len(offset) else values
        bounds = _numbers(attributes, "valid_range")
        low, high = (
            (bounds[:1], bounds[1:])
            if len(bounds) == 2
            else (_numbers(attributes, f"valid_{end}") for end in ("min", "max"))
        )
        for bound, is_beyond in [(low, np.less), (high, np.greater)]:
            if len(bound):
                # Bounds should be packed like the data. Fractions on packed integers show that they are not.
                is_packed = bound.dtype.kind != "f" or stored.dtype.kind == "f"
                missing |= is_beyond(raw, widened(bound)[0]) if is_packed else is_beyond(values, bound[0])
    return np.where(missing, np.nan, values)


def _numbers(attributes: Mapping[str, Any], name: str) -> np.ndarray:
    found = np.ravel(attributes.get(name, []))
    try:
        return found if found.dtype.kind in "fiu" else found.astype(np.float64)
    except (TypeError, ValueError):
        return np.empty(0)
