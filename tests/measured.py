"""The first steps of a table's diagnosis without the rest, for tests that need no model."""

from ddd_ref._base.checks import Columns, default_inputs, default_outputs
from ddd_ref._geometry.registry import get_backend
from ddd_ref._path.tables import laid_out
from ddd_ref._views.measuring import measure


def _table(points, values, rng, options):
    values = values.reshape(len(points), -1)
    columns = Columns(points, default_inputs(points.shape[1])), Columns(values, default_outputs(values.shape[1]))
    return laid_out(*columns, rng, options, None)


def layout_of(points, values, rng, **options):
    return _table(points, values, rng, options).view.layout


def rates_of(points, values, rng, **options):
    """The ``Rates`` of each column of ``values``, in all inputs."""
    table = _table(points, values, rng, options)
    return [found.rates for found in measure(table.view, get_backend("numba"), table.execution)]
