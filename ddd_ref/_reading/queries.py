"""Read query points for inputs that are already chosen."""

import itertools

import numpy as np

from .._base import limits
from .._geometry.registry import logger
from ..protocol import FloatArray, InputError
from .new_rows import Wanted, new_rows, new_table
from .read_options import ReadOptions
from .selection import FileSamples
from .source import blamed_on
from .table import quoted


def read_queries(
    source: str,
    inputs: list[str],
    options: ReadOptions,
    categories: dict[str, list[str]] | None = None,
    samples: FileSamples | None = None,
) -> FloatArray:
    """The (m, d) queries in a file, for the ``inputs`` and ``categories`` of the ``samples``."""
    wanted = Wanted(inputs, range(len(inputs)), (), categories or {}, [])
    if samples is not None:
        wanted = wanted._replace(units=samples.units, unused=samples.unused + samples.outputs)
    with new_table(source, options, set(itertools.chain(*wanted.categories.values()))) as new:
        rows = new_rows(new, wanted)
    with blamed_on(source):
        if len(rows.points) > limits.QUERIES:
            raise InputError(f"There are {len(rows.points):,} queries, and the limit is {limits.QUERIES:,}.")
        for row, k in np.argwhere(~np.isfinite(rows.points))[:1].tolist():
            missing = f"{quoted(rows.names[k])} is missing or infinite"
            cause = next((cause for cause, holds in rows.gaps if holds[row]), missing)
            raise InputError(f"{new.table.place(row).capitalize()}, column {cause}.")
    for note in rows.notes:
        logger.info("%s: %s", source, note)
    return rows.points
