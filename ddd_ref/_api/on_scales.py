"""``sweep``: the diagnostic on a function, in boxes of many sizes."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Literal, Never

from numpy.typing import ArrayLike

from .._base.seeds import Seed
from .._base.settings import FunctionSettings, options_of_call, split_options
from .._base.targets import TargetError
from .._path.cubes import sweep_cubes
from .._path.functions import diagnose_boxes
from .._results.result import Diagnosis
from ..protocol import Backend


def sweep(
    f: Callable[..., Any],
    center: ArrayLike,
    spacings: ArrayLike,
    *,
    boxes: int | None = None,
    samples: int = FunctionSettings.samples,
    trials: int | None = FunctionSettings.trials,
    backend: str | Backend = "auto",
    rng: Seed = None,
    vectorized: bool = True,
    true_error: bool = False,
    target_error: TargetError = None,
    suggest: int = 0,
    queries: Literal["auto", "sobol", "lattice"] = "auto",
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
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Never,
) -> Diagnosis:
    """Find the scales at which a function is resolved, over a wider range than one box could cover.

    Cubes of growing size about one centre are sampled, and their rates are joined by spacing.

    Parameters
    ----------
    f : callable
        As for ``diagnose_function``. It is evaluated up to ``samples * trials`` times in each box.
    center : (d,) array_like
        The centre of all cubes.
    spacings : two numbers
        The finest and the coarsest spacing of interest.
    boxes : int, optional
        How many cubes. By default the fewest that leave no gap between their spacings.
    samples, vectorized, true_error
        As for ``diagnose_function``.
    trials, backend, rng, target_error, suggest
        As for ``diagnose``.

    Returns
    -------
    Diagnosis
        Each output's ``bands`` list the spacings that are resolved. Its verdict is that of the smallest cube.

    Other Parameters
    ----------------
    queries, query_count, queries_per_axis, query_fraction, schedule, growth, first_size, levels
        As for ``diagnose``. A sweep places its own queries, so ``queries`` cannot be points or "data".
    rescale, norm, extrapolate, threads, executor, checkpoint, progress
        As for ``diagnose``.

    Raises
    ------
    InputError
        For bad input, a function that fails, or a keyword that is none of the above.

    Examples
    --------
    >>> found = sweep(lambda x: (x**2).sum(axis=1), [0, 0], [0.01, 1], samples=2000, trials=10, rng=0)
    >>> [band.verdict for band in found.outputs[0].bands]
    ['resolved']
    """
    chosen = options_of_call(FunctionSettings, locals(), ["backend", "rng", "boxes"])
    chosen, execution = split_options(FunctionSettings, chosen)
    settings = FunctionSettings(**chosen)
    return diagnose_boxes("sweep", f, sweep_cubes(center, spacings, boxes, settings), settings, backend, rng, execution)
