"""The flags that hold lists of numbers and ranges, such as ``--bounds``."""

import numpy as np

from .._base.boxes import table_box
from .._base.checks import Columns
from .._reading import ReadOptions
from .._reading.matching import folded
from .._reading.new_rows import original_name
from .._reading.read_options import items
from ..protocol import FloatArray, InputError

_TABLE_FORM = "0:1, 0:1,300:900 or speed=0:1,load=300:900"


def numbers(text: str, flag: str, form: str, width: int) -> FloatArray:
    """Comma-separated entries, each of ``width`` numbers with colons between."""
    try:
        entries = np.array([[float(part) for part in entry.split(":")] for entry in text.split(",")])
    except ValueError:
        entries = np.empty((0, 0))
    if entries.shape[1] != width:
        raise InputError(f"{flag} must look like {form}, not {text!r}")
    return entries


def table_ranges(text: str) -> FloatArray | dict[str, FloatArray]:
    """A table's ``--bounds``: ranges in the order of the inputs, or by name."""
    if "=" not in text:
        return numbers(text, "--bounds", _TABLE_FORM, 2)
    pairs = [item.rpartition("=") for item in items(text)]
    ranges = {name.strip(): numbers(ends, "--bounds", _TABLE_FORM, 2)[0] for name, _, ends in pairs}
    if "" in ranges or len(ranges) < len(pairs):
        raise InputError(f"--bounds must name an input for every range or for none, and each only once, not {text!r}")
    return ranges


def suggestion_box(ranges: FloatArray | dict[str, FloatArray], points: Columns, reading: ReadOptions) -> FloatArray:
    """The ranges are in the file's units, also for an input that ``--log`` replaces."""
    names = [original_name(name, reading) for name in points.names]
    if isinstance(ranges, dict):
        spelling = {folded(name): name for name in names}
        ranges = {name if name in names else spelling.get(folded(name), name): ends for name, ends in ranges.items()}
    return table_box(ranges, points, names)
