"""``diagnose_function``: the diagnostic on a function that can be sampled."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, Never

from numpy.typing import ArrayLike

from .._base import limits
from .._base.boxes import check_domain
from .._base.seeds import Seed, as_seed
from .._base.settings import FunctionSettings, options_of_call, split_options
from .._base.targets import TargetError
from .._path.budget import diagnose_on_budget
from .._path.function_columns import FunctionColumns, named_box
from .._path.functions import diagnose_boxes
from .._results.result import Diagnosis
from ..protocol import Backend


def diagnose_function(
    f: Callable[..., Any],
    bounds: ArrayLike | Mapping[str, ArrayLike],
    *,
    samples: int = FunctionSettings.samples,
    trials: int | None = FunctionSettings.trials,
    backend: str | Backend = "auto",
    rng: Seed = None,
    budget: int | None = None,
    refine: bool | Literal["model"] = False,
    keep_going: bool = False,
    log: str | int | Sequence[str | int] | None = None,
    vectorized: bool = True,
    true_error: bool = False,
    target_error: TargetError = None,
    suggest: int = 0,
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
    threads: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Never,
) -> Diagnosis:
    """Tell whether ``samples`` random points in a box resolve a function.

    Each trial draws its own points, so ``f`` is evaluated up to ``samples * trials`` times. With ``budget=n`` it
    is evaluated at no more than ``n`` points, which are diagnosed as a table.

    Parameters
    ----------
    f : callable
        From ``(n, d)`` to ``(n,)`` or ``(n, k)``. With ``vectorized=False``, from ``(d,)`` to a number or ``(k,)``.
    bounds : (d, 2) array_like or dict
        The lower and upper end of each input. A dict of pairs names the inputs, and ``f`` gets them in its order.
    samples : int, optional
        The most samples in one trial.
    budget : int, optional
        The most evaluations in all, in place of ``samples``. They form one space-filling design.
    refine : bool or "model", optional
        With ``budget``: choose each batch of points from the values so far, and stop once fresh points confirm that
        ``target_error`` is met. The error is the linear interpolant's, or with "model" that of ``fit``. It is the
        root mean square, or with ``norm=inf`` the largest.
    keep_going : bool, optional
        With ``budget``: an exception in ``f`` is a failed run, as NaN is. If the whole first batch fails, the error
        is raised. Each call then has one point, so that an exception costs no other.
    log : str, int or a sequence of them, optional
        With ``budget``: inputs to sample and diagnose in their logarithms, by name or by position from 0, and
        outputs as "f", or "f1", "f2" and so on. ``f`` still gets and returns its own units.
    vectorized : bool, optional
        False if ``f`` takes one point at a time.
    true_error : bool, optional
        Evaluate the queries too, and report the true error and its rate.
    trials, backend, rng, target_error, suggest
        As for ``diagnose``.

    Returns
    -------
    Diagnosis
        Print it for the report. ``outputs[k].headline`` has the verdict, the rate and the error of output k.

    Other Parameters
    ----------------
    queries, query_count, queries_per_axis, query_fraction, schedule, growth, first_size, levels
        As for ``diagnose``. The samples fill the box, so ``queries`` cannot be "data".
    rescale, norm, extrapolate, threads, executor, checkpoint, progress
        As for ``diagnose``. With ``budget``, the executor runs the evaluations too, and the checkpoint keeps them.

    Raises
    ------
    InputError
        For bad input, a function that fails, or a keyword that is none of the above.

    See Also
    --------
    sweep : Several boxes, to cover a wide range of spacings.

    Examples
    --------
    >>> diagnose_function(lambda x: abs(x[:, 0] - x[:, 1]), [[0, 1], [0, 1]], samples=5000, rng=0)
    <Diagnosis of 5,000 samples: 'f' is partial>
    """
    chosen = options_of_call(FunctionSettings, locals(), ["backend", "rng"])
    chosen, execution = split_options(FunctionSettings, chosen)
    (box, names), settings = named_box(bounds), FunctionSettings(**chosen)
    if settings.budget is not None:
        check_domain(box, limits.INPUTS)
        columns = FunctionColumns.of(box, names, settings.log)
        check_domain(columns.box, limits.INPUTS)
        return diagnose_on_budget(f, columns, settings, backend, as_seed(rng), execution)
    return diagnose_boxes("function", f, [box], settings, backend, rng, execution, names)
