"""``diagnose``: the diagnostic on a table of samples."""

from typing import Any

from numpy.typing import ArrayLike

from .._base.checks import Columns, as_points, as_values
from .._base.seeds import as_seed
from .._base.settings import TableSettings, digest, split_options
from .._geometry.coordinates import checked_box
from .._method.normalisation import Normalisation, merge_close, stretch_notes
from .._method.queries import queries_for_table
from .._method.schedule import plan_sizes
from .._method.trial import TableSource
from .._results.result import Diagnosis
from ..protocol import Backend, InputError
from .study import Study, run_study

# A column that was computed from others and saved to six digits is still taken as flat.
_THINNEST = 1e-5


def diagnose_columns(
    points: Columns, values: Columns, backend: str | Backend, rng: Any, options: dict[str, Any]
) -> Diagnosis:
    chosen, execution = split_options(TableSettings, options)
    settings, seed = TableSettings(**chosen), as_seed(rng)
    size, dim = points.array.shape
    plan_sizes(size, dim, settings)
    normalisation = Normalisation.of(checked_box(points, _THINNEST), settings.rescale)
    unit = normalisation.unit(points.array)
    stretched = stretch_notes(unit, points.names)
    unit, outputs = merge_close(unit, values.array, settings.merge_distance)
    samples = len(unit)
    try:
        sizes, base = plan_sizes(samples, dim, settings)
    except InputError as error:
        raise InputError(f"after merging {size - samples:,} repeated or nearly repeated points, {error}") from None
    queries, notes = queries_for_table(unit, settings, normalisation, points.names, seed)
    source = TableSource(normalisation.working(unit), outputs)
    del unit
    study = Study(
        kind="table",
        source=source,
        identity=lambda: digest(*source),
        queries=queries,
        normalisation=normalisation,
        boxes=[normalisation.bounds],
        sizes=sizes,
        base=base,
        samples=samples,
        inputs=points.names,
        name_outputs=lambda count: values.names,
        settings=settings,
        seed=seed,
        merged=size - samples,
        notes=(*stretched, *notes),
    )
    return run_study(study, backend, execution)


def diagnose(
    points: ArrayLike,
    values: ArrayLike,
    *,
    trials: int = TableSettings.trials,
    backend: str | Backend = "auto",
    rng: Any = None,
    **options: Any,
) -> Diagnosis:
    """Tell whether a table of samples resolves the function behind it.

    Each trial shuffles the rows and interpolates on growing subsets. With ``D[k]`` the root mean square
    difference between successive interpolants, the rate is ``log(D[k] / D[k + 1])`` over the logarithm of
    the ratio of spacings: 2 where the function is resolved, and 0 where it looks like noise.

    Parameters
    ----------
    points : (n, d) array_like
    values : (n,) or (n, k) array_like
        Data frames keep their column names.
    trials : int
    backend : "auto", "scipy", "numba", "delaunaysparse" or a Backend
    rng : int or numpy.random.Generator, optional
        The same seed gives the same bits, on any number of threads or workers.
    **options
        ``target_error``, ``suggest``, ``queries``, ``query_count``, ``queries_per_axis``,
        ``query_fraction``, ``schedule``, ``growth``, ``first_size``, ``levels``, ``rescale``,
        ``merge_distance``, ``norm``, ``extrapolate``, ``threads``, ``executor``, ``checkpoint`` and
        ``progress``. docs/python.md describes them.

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).random((5000, 2))
    >>> diagnose(points, np.sin(4 * points).sum(axis=1), rng=0)
    <Diagnosis of 5,000 samples: 'f' is resolved>
    """
    table = as_points(points)
    return diagnose_columns(table, as_values(values, len(table.array)), backend, rng, {"trials": trials} | options)
