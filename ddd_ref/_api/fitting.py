"""``fit``: a model of a table, to predict at new points."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import truth_value
from .._base.seeds import Seed, as_seed
from .._base.settings import TableSettings, options_of_call
from .._path.tables import Origin
from .._reading.calls import read_call
from .._reading.read_options import as_items
from .._reading.sigma import sigma_of
from ..protocol import Backend
from .model import Model
from .recipe import Recipe


def fit(
    points: ArrayLike,
    values: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    linear: bool = False,
    log: str | int | Sequence[str | int] | None = None,
    groups: ArrayLike | str | Literal[False] | None = None,
    discrete: str | int | Sequence[str | int] | Literal[False] | None = None,
    rescale: bool = True,
    merge_distance: float = TableSettings.merge_distance,
    backend: str | Backend = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    **options: Any,
) -> Model:
    """Fit a model to a table of samples, to predict at new points with an interval for each.

    Each output gets one Gaussian process. The table is read as ``diagnose`` reads it, and its
    groups, discrete inputs and repeats are honoured in the same way.

    Parameters
    ----------
    points : (n, d) array_like, a tuple of d columns, or an xarray DataArray by itself
        The inputs. Data frames keep their column names, and may hold dates and categories.
    values : (n,) or (n, k) array_like
        The outputs. A row whose value is NaN is a failed run, and is left out for that output alone.
    sigma : float or array_like, optional
        The known standard error of each value, in its units: one for all, one for each row, or shaped as ``values``.
    linear : bool, optional
        Give the piecewise linear interpolant that the headline of ``diagnose`` is about, for the same arguments
        and seed.
    log : str, int or a sequence of them, optional
        Columns to replace by their natural logarithm, as for ``diagnose``. New points are given in the original
        units. An output in this list is predicted as its logarithm.
    groups, discrete, rescale, merge_distance, backend, rng, threads
        As for ``diagnose``.
    progress : callable, optional
        With ``linear``, called with the number of trials done and their total. The smooth model takes no trials.
    **options
        Any other keyword of ``diagnose``, so that one set of options can serve both calls.

    Returns
    -------
    Model
        Its ``predict`` gives values, and its ``assess`` adds intervals and errors.

    Raises
    ------
    InputError
        For bad input, or an unknown keyword. The message names the cause.

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).random((300, 2))
    >>> model = fit(points, np.sin(3 * points).sum(axis=1), rng=0)
    >>> model.predict([[0.5, 0.5]]).round(2)
    array([1.99])
    >>> model.assess([[0.5, 0.5], [3.0, 0.5]]).supported
    array([ True, False])
    """
    chosen = options_of_call(TableSettings, locals(), ["sigma", "linear", "log", "backend", "rng"])
    linear = truth_value(linear, "linear")
    table, chosen, expected = read_call(points, values, log, chosen, may_fail=True)
    if sigma is not None:
        chosen["sigma"] = sigma_of(sigma, points, table)
    origin = Origin(table.notes, table.rows, table.dropped, failed=table.failed)
    flat, reading = values is None or np.ndim(values) == 1, {"log": as_items(table.logged) or None}
    recipe = Recipe(table.points, table.values, origin, expected, chosen, as_seed(rng), linear, flat, reading)
    fitted = recipe.fit(backend)
    return Model(recipe.kept(), fitted)
