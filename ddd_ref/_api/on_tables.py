"""``diagnose``: the diagnostic on a table of samples."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any, Literal, Never

from numpy.typing import ArrayLike

from .._base.seeds import Seed
from .._base.settings import TableSettings, options_of_call
from .._base.targets import TargetError
from .._path.own_rows import diagnose_outputs
from .._path.tables import Origin
from .._reading.calls import read_call
from .._results.result import Diagnosis
from ..protocol import Backend


def diagnose(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    trials: int | None = TableSettings.trials,
    backend: str | Backend = "auto",
    rng: Seed = None,
    log: str | int | Sequence[str | int] | None = None,
    groups: ArrayLike | str | Literal[False] | None = None,
    discrete: str | int | Sequence[str | int] | Literal[False] | None = None,
    target_error: TargetError = None,
    suggest: int = 0,
    bounds: ArrayLike | Mapping[str, ArrayLike] | None = None,
    candidates: ArrayLike | Mapping[str, Any] | None = None,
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
) -> Diagnosis:
    """Tell whether a table of samples resolves the function behind it.

    Each trial shuffles the rows and interpolates on growing subsets. With ``D[k]`` the root mean square
    difference between successive interpolants, the rate is ``log(D[k] / D[k + 1])`` over the logarithm of
    the ratio of spacings: 2 where the function is resolved, and 0 where it looks like noise.

    Parameters
    ----------
    points : (n, d) array_like, a tuple of d columns, or an xarray DataArray by itself
        The inputs. Data frames keep their column names, and may hold dates and categories.
    values : (n,) or (n, k) array_like
        The outputs.
    trials : int, optional
        How many shuffles to average. A number that you give is obeyed. By default, or with None, the number is
        automatic, and at most 100.
    backend : {"auto", "scipy", "numba", "delaunaysparse"} or Backend, optional
        What finds the Delaunay simplices. The default chooses the fastest that is installed.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same bits, on any number of threads or workers.
    log : str, int or a sequence of them, optional
        Columns to replace by their natural logarithm: inputs or outputs by name, or inputs by position from 0.
        The result calls them ``log(name)``. Give ``queries`` and ``bounds`` in the original units.
    groups : (n,) array_like, str or False, optional
        A label for each row's line, hole or run, or the column of ``points`` that holds it. By default groups
        are detected, and False turns that off.
    discrete : str, int, a sequence of them, or False, optional
        Inputs that are never interpolated across, by name or by position from 0. By default they are detected.
    target_error : float, str, list or dict, optional
        Forecast how many samples would bring the error down to this. A percentage such as "1%" is relative to the
        local value. A list has a target for each output, and a dict has them by name.
    suggest : int, optional
        How many points to suggest for sampling next. A row whose value is NaN is then a failed run: it is left out,
        and the points keep away from it.
    bounds : (d, 2) array_like or dict, optional
        The region that is judged, and in which points are suggested: a lower and an upper end for each input, one
        pair for all, or pairs by name for some. By default it is the sampled area, and suggestions stay in the hull.
    candidates : (m, d) array_like, a data frame, or a dict or tuple of columns, optional
        The points that can be run, in any form that ``Model.predict`` takes. Suggestions are distinct rows of them.

    Returns
    -------
    Diagnosis
        Print it for the report. ``outputs[k].headline`` has the verdict, the rate and the error of output k.

    Other Parameters
    ----------------
    queries : {"auto", "sobol", "lattice", "data"} or (m, d) array_like, optional
        Where the interpolants are compared. The default is Sobol points, or places among the samples if they do
        not fill their box.
    query_count : int, optional
        The queries in each trial. By default the number is automatic, and at most 1,024.
    queries_per_axis : int, optional
        Use a lattice with this many queries along each input.
    query_fraction : float, optional
        The central share of each input that the queries span. By default 0.8 to 0.5, by dimension.
    schedule : {"constant", "paper"}, optional
        How the sizes grow: by a fixed ratio, or as in the paper.
    growth : float, optional
        The paper's b, by which the spacing shrinks at each level. By default the sizes double.
    first_size : int, optional
        The fewest samples that a level may have.
    levels : int, optional
        The most levels.
    rescale : bool, optional
        Map each input to the unit interval, so that units do not matter.
    norm : float, optional
        The p of the L^p mean of the differences, from 1 to ``inf``.
    extrapolate : float, optional
        Project queries onto the hull from up to this far outside, in sides of the samples' box.
    merge_distance : float, optional
        Samples this close, with each input on the unit interval, are replaced by their mean.
    threads : int, optional
        By default all cores.
    executor : concurrent.futures.Executor or a Dask Client, optional
        Runs the trials.
    checkpoint : path, optional
        A folder that keeps the finished trials, from which the same call resumes. Give a seed too.
    progress : callable, optional
        Called with the number of trials done and their total.

    Raises
    ------
    InputError
        For bad input, or a keyword that is none of the above. The message names the cause.

    See Also
    --------
    fit : A model of the same table, to predict at new points.
    diagnose_function : The diagnostic on a function that can be sampled.

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).random((5000, 2))
    >>> diagnose(points, np.sin(4 * points).sum(axis=1), rng=0)
    <Diagnosis of 5,000 samples: 'f' is resolved>
    """
    chosen = options_of_call(TableSettings, locals(), ["backend", "rng", "log"])
    table, chosen, _ = read_call(points, values, log, chosen, may_fail=bool(chosen.get("suggest")))
    origin = Origin(table.notes, table.rows, table.dropped, failed=table.failed)
    return diagnose_outputs(table.points, table.values, backend, rng, chosen, origin)
