"""Columns whose numbers or words only label the rows: they name groups or categories, and measure nothing."""

import re
from collections.abc import Mapping

import numpy as np

from .._base.checks import Columns
from .._base.seeds import stream
from .._base.settings import TableSettings
from .._geometry.coordinates import bounding_box
from ..protocol import FloatArray, IntArray
from .groups import constant_within, plausible, separate, stepped_columns
from .inputs import Inputs
from .nearby import depends_on

Labels = Mapping[str, tuple[IntArray, list[str] | None]]
"""A file's unused columns that repeat: a code for each row, and the words, or None for numbers."""

MOST_CODES = 8  # So many consecutive whole numbers, or words, are taken for the codes of a category.
_LABEL = re.compile(r"(?<![a-z])(well|(bore|drill)?hole|line|run|track|flight|profile|station|site|id)(?![a-z])", re.I)


def counts_up(inputs: Inputs, j: int, codes: IntArray) -> bool:
    """Whether a column holds 0, 1, 2, ... or 1, 2, 3, ..."""
    low = float(inputs.bounds[j, 0])
    return low in (0, 1) and np.array_equal(inputs.table.array[:, j], codes + low)


def stepped_inputs(inputs: Inputs) -> dict[int, IntArray]:
    return {inputs.continuous[j]: codes for j, codes in stepped_columns(inputs.points()).items()}


def _names_groups(inputs: Inputs, j: int, codes: IntArray, rng: np.random.Generator) -> bool:
    """Whether an input reads like a label, and its groups lie apart in the other inputs."""
    name, column, others = inputs.table.names[j], inputs.table.array[:, j], [k for k in inputs.continuous if k != j]
    if len(others) < 2 or not plausible(codes) or not np.array_equal(column, column.round()):
        return False
    placed = np.count_nonzero(constant_within(inputs.table.array[:, others], codes))
    if name in inputs.table.categories:
        reads = placed > 0 or codes.max() >= MOST_CODES
    else:
        reads = _LABEL.search(name) is not None or (placed > 1 and counts_up(inputs, j, codes))
    return bool(reads and placed < len(others)) and separate(inputs.unit(others), codes, rng) is not None


def _take_label(inputs: Inputs, j: int, codes: IntArray) -> None:
    names = inputs.table.names
    inputs.notes.append(f"The column {names[j]!r} names the groups, so it is no input.")
    inputs.table = inputs.table._replace(array=np.delete(inputs.table.array, j, 1), names=names[:j] + names[j + 1 :])
    inputs.bounds, inputs.groups, inputs.label = np.delete(inputs.bounds, j, 0), codes, names[j]
    inputs.queries = None if inputs.queries is None else np.delete(inputs.queries, j, 1)
    inputs.continuous = [k - (k > j) for k in inputs.continuous if k != j]


def take_groups(inputs: Inputs, settings: TableSettings, rng: np.random.Generator) -> None:
    """The first input that only names the groups becomes them."""
    for j, codes in stepped_inputs(inputs).items():
        if inputs.table.names[j] not in (settings.discrete or ()) and _names_groups(inputs, j, codes, rng):
            _take_label(inputs, j, codes)
            return


def adopt_labels(inputs: Inputs, values: FloatArray, labels: Labels, settings: TableSettings, seed: int) -> None:
    """An unused column may name the groups. One of a few words that changes an output is a discrete input."""
    rng = stream(seed, "labels")
    for name, (codes, words) in sorted(labels.items(), key=lambda entry: -entry[1][0].max()):
        may_name = settings.groups is None and inputs.groups is None and _LABEL.search(name)
        may_split = settings.discrete is None and inputs.queries is None and codes.max() < MOST_CODES
        if may_name and plausible(codes) and separate(inputs.unit(inputs.continuous), codes, rng):
            inputs.groups, inputs.label = codes, name
            inputs.notes.append(f"The column {name!r} names the groups.")
        elif may_split and words and depends_on(codes, inputs.unit(inputs.continuous), values, rng):
            array, names, categories = inputs.table
            inputs.table = Columns(np.column_stack([array, codes]), [*names, name], {**categories, name: words})
            inputs.bounds = bounding_box(inputs.table.array)
            inputs.continuous.append(len(names))
            coded = ", ".join(f"{code} is {word!r}" for code, word in enumerate(words))
            inputs.notes.append(f"The column {name!r} changes the output, so it is an input: {coded}.")
