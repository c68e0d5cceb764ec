"""``rates``: the paper's method alone."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Literal, Never

from numpy.typing import ArrayLike

from .._base.seeds import Seed
from .._base.settings import TableSettings, options_of_call
from .._path.rates import rates_of_columns
from .._reading.calls import read_call
from .._results.records import Level
from ..protocol import Backend, InputError

_OF_A_DIAGNOSIS = ("target_error", "suggest", "bounds")


def rates(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    trials: int | None = TableSettings.trials,
    backend: str | Backend = "auto",
    rng: Seed = None,
    log: str | int | Sequence[str | int] | None = None,
    groups: ArrayLike | str | Literal[False] | None = None,
    discrete: str | int | Sequence[str | int] | Literal[False] | None = None,
    queries: str | ArrayLike = "auto",
    query_count: int | None = None,
    queries_per_axis: int | None = None,
    query_fraction: float | None = None,
    schedule: Literal["constant", "paper"] = "constant",
    growth: float | None = None,
    first_size: int | None = None,
    levels: int | None = None,
    rescale: bool = True,
    norm: float = 2.0,
    extrapolate: float = 0.0,
    merge_distance: float = TableSettings.merge_distance,
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Never,
) -> list[list[Level]]:
    """Run the Delaunay density diagnostic on a table, and nothing else: no model, verdict or error.

    Parameters
    ----------
    points, values, trials, backend, rng, log, groups, discrete
        As for ``diagnose``.

    Returns
    -------
    list of lists of Level
        For each output, its ``levels`` in ``diagnose`` with the same seed and options, coarsest first. The two coarsest
        have no rate. A table that has too few samples for a rate in all its inputs has one level, with none.

    Other Parameters
    ----------------
    queries, query_count, queries_per_axis, query_fraction, schedule, growth, first_size, levels
        Where and at which sizes the interpolants are compared, as for ``diagnose``.
    rescale, norm, extrapolate, merge_distance, threads, executor, checkpoint, progress
        As for ``diagnose``.

    See Also
    --------
    convergence : One trial, on the rows as given.

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).random((2000, 2))
    >>> (levels,) = rates(points, np.sin(4 * points).sum(axis=1), rng=0)
    >>> levels[-1].samples, round(levels[-1].rate.mean)
    (2000, 2)
    """
    chosen = options_of_call(TableSettings, locals(), ["backend", "rng", "log"])
    if others := [name for name in _OF_A_DIAGNOSIS if name in chosen]:
        raise InputError(f"{others[0]} needs a model, and rates fits none; use diagnose")
    table, chosen, _ = read_call(points, values, log, chosen)
    return rates_of_columns(table.points, table.values, backend, rng, chosen)
