"""Columns whose numbers or words only label the rows: they name groups or categories, and measure nothing."""

import re
from collections.abc import Mapping

import numpy as np

from .._base.checks import Columns
from .._base.seeds import stream
from .._base.settings import TableSettings
from .._geometry.coordinates import bounding_box
from .._method.rates import unit_scale
from ..protocol import FloatArray, IntArray
from .groups import constant_within, plausible, separate, stepped_columns
from .inputs import Inputs
from .nearby import codes_of, depends_on, means_by

Labels = Mapping[str, tuple[IntArray, list[str] | None]]
"""A file's unused columns that repeat: a code for each row, and the words, or None for numbers."""

MOST_CODES = 8  # So many consecutive whole numbers, or words, are taken for the codes of a category.
_LABEL = re.compile(r"(?<![a-z])(well|(bore|drill)?hole|line|run|track|flight|profile|station|site|id)(?![a-z])", re.I)
_IDENTIFIER = re.compile(
    r"(subject|patient|participant|specimen|replicate|(r(andom|ng)[ _.]?)?seed)([ _.]?(id|no|number))?|.+[ _.]id", re.I
)
_UNORDERED = 1.2  # The mean squared step between neighbours, over their variance. It is 2 in a random order.
_COUNTER = re.compile(r"id|rep|run", re.I)  # These may also measure something, as an inner diameter does.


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


def is_identifier(inputs: Inputs, j: int, codes: IntArray) -> bool:
    """Whether a column's name tells that its whole numbers have no order, as those of subjects or seeds."""
    name, column = inputs.table.names[j], inputs.table.array[:, j]
    if name in inputs.table.categories:
        return False
    if _IDENTIFIER.fullmatch(name):
        return np.array_equal(column, column.round())
    return _COUNTER.fullmatch(name) is not None and counts_up(inputs, j, codes)


def _remove(inputs: Inputs, j: int, why: str) -> None:
    names = inputs.table.names
    inputs.notes.append(f"The column {names[j]!r} {why}.")
    inputs.table = inputs.table._replace(array=np.delete(inputs.table.array, j, 1), names=names[:j] + names[j + 1 :])
    inputs.bounds = np.delete(inputs.bounds, j, 0)
    inputs.removed.append(j)
    inputs.queries = None if inputs.queries is None else np.delete(inputs.queries, j, 1)
    inputs.continuous = [k - (k > j) for k in inputs.continuous if k != j]


def take_groups(inputs: Inputs, settings: TableSettings, rng: np.random.Generator) -> None:
    """The first input that only names the groups becomes them."""
    for j, codes in stepped_inputs(inputs).items():
        if inputs.table.names[j] not in (settings.discrete or ()) and _names_groups(inputs, j, codes, rng):
            inputs.groups, inputs.label = codes, inputs.table.names[j]
            _remove(inputs, j, "names the groups, so it is no input")
            return


def remove_identifiers(inputs: Inputs, settings: TableSettings) -> None:
    """Those with too many values for a mesh each. The answer is then about a new subject, or a new seed."""
    names = inputs.table.names
    if settings.discrete == [] or not any(_IDENTIFIER.fullmatch(name) or _COUNTER.fullmatch(name) for name in names):
        return
    for j, codes in reversed(stepped_inputs(inputs).items()):
        is_free = len(inputs.continuous) > 1 and names[j] not in (settings.discrete or ())
        if is_free and codes.max() >= MOST_CODES and is_identifier(inputs, j, codes):
            why = (
                "only labels the rows, so it is no input, and what it changes counts as noise. To diagnose within "
                "each of its values, list it in discrete. If it measures something, rename it"
            )
            _remove(inputs, j, why)


def _is_unordered(codes: IntArray, values: FloatArray) -> bool:
    """Whether, in every output, the means of neighbouring codes are hardly more alike than any."""
    means = means_by(codes, values / unit_scale(values))
    return bool(np.all((np.diff(means, axis=0) ** 2).mean(axis=0) >= _UNORDERED * means.var(axis=0)))


def unordered_hints(inputs: Inputs, stepped: dict[int, IntArray], values: FloatArray, seed: int) -> list[str]:
    """Under another name, a label cannot be told from an input that is sampled too coarsely. Only the caller knows."""
    hints, rng = [], stream(seed, "order")
    for j, codes in stepped.items():
        others = [k for k in inputs.continuous if k != j]
        counts = j in inputs.continuous and others and codes.max() >= MOST_CODES and counts_up(inputs, j, codes)
        if counts and _is_unordered(codes, values) and depends_on(codes, inputs.unit(others), values, rng):
            hints.append(
                f"The input {inputs.table.names[j]!r} counts up, and its neighbouring values are no more alike than "
                "any. If it only labels the rows, leave it out, or list it in discrete."
            )
    return hints


def adopt_labels(inputs: Inputs, values: FloatArray, labels: Labels, settings: TableSettings, seed: int) -> None:
    """An unused column may name the groups. One of a few words that changes an output is a discrete input."""
    rng = stream(seed, "labels")
    for name, (codes, words) in sorted(labels.items(), key=lambda entry: -entry[1][0].max()):
        may_name = settings.groups is None and inputs.groups is None and _LABEL.search(name)
        may_split = settings.discrete is None and inputs.queries is None and codes.max() < MOST_CODES
        # An output that has rows of its own may lack some of the labels.
        if may_name and plausible(own := codes_of(codes)) and separate(inputs.unit(inputs.continuous), own, rng):
            inputs.groups, inputs.label = own, name
            inputs.notes.append(f"The column {name!r} names the groups.")
        elif may_split and words and depends_on(codes, inputs.unit(inputs.continuous), values, rng):
            array, names, categories = inputs.table
            inputs.table = Columns(np.column_stack([array, codes]), [*names, name], {**categories, name: words})
            inputs.bounds = bounding_box(inputs.table.array)
            inputs.continuous.append(len(names))
            coded = ", ".join(f"{code} is {word!r}" for code, word in enumerate(words))
            inputs.notes.append(f"The column {name!r} changes the output, so it is an input: {coded}.")
