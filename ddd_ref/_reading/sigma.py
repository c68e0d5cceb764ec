"""The known standard errors of a table's values, from an argument or from columns of a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.checks import as_floats
from ..protocol import BoolArray, FloatArray, InputError
from .columns import column_names
from .frames import Given
from .objects.gridded import is_data_array
from .objects.indexes import index_of, is_reordered
from .read_options import ReadOptions
from .roles import Roles
from .table import Table
from .values import check_numeric, known_rows


def _checked(sigma: FloatArray, values: FloatArray, logged: list[bool], place: Callable[[int], str]) -> FloatArray:
    """Return one for each value. A failed run needs none, and that of a logarithm is the relative error."""
    sigma = np.where(np.isnan(values), 0.0, sigma)
    if len(bad := np.argwhere(~(np.isfinite(sigma) & (sigma >= 0)))):
        found = "missing" if np.isnan(first := sigma[tuple(bad[0])]) else f"{first:g}"
        raise InputError(f"sigma is {found} in {place(bad[0, 0])}; it must be a finite number of at least 0")
    sigma[:, logged] /= np.exp(np.nan_to_num(values[:, logged]))
    return sigma


def sigma_of(given: Any, points: Any, table: Given) -> FloatArray:
    """``given`` is about the caller's ``points``, of which the ``table`` may lack some."""
    if is_reordered(index_of(points), index_of(given)):
        raise InputError("the index of sigma has the labels of points in another order; take both from one frame")
    if is_data_array(points) and is_data_array(given):
        given = given.broadcast_like(points).reindex_like(points).transpose(*points.dims)
    sigma, (kept, outputs) = as_floats(given, "sigma"), table.values.array.shape
    size, rows = kept + table.dropped, np.arange(kept) if table.rows is None else table.rows
    if sigma.shape not in [(), (size,), (size, 1), (size, outputs), is_data_array(points) and points.shape]:
        raise InputError(f"sigma must be one number, or have shape ({size},) or that of values, not {sigma.shape}")
    logged = [name in [f"log({own})" for own in table.logged] for name in table.values.names]
    sigma = sigma.reshape(size, -1)[rows] if sigma.ndim else sigma
    return _checked(sigma, table.values.array, logged, lambda row: f"row {rows[row]} (counting from 0)")


def sigma_in(table: Table, roles: Roles, kept: BoolArray, values: FloatArray, options: ReadOptions) -> FloatArray:
    if len(roles.sigma) not in (1, len(roles.outputs)):
        raise InputError(f"--sigma takes one column, or one for each output, not {len(roles.sigma)}.")
    for j in roles.sigma:
        check_numeric(table, j, column_names(table)[j])
    columns, rows = [table.columns[j].values for j in roles.sigma], np.flatnonzero(kept)
    sigma = np.column_stack([np.where(known_rows(own, options), own, np.nan)[kept] for own in columns])
    return _checked(sigma, values, [j in roles.logged for j in roles.outputs], lambda row: table.place(int(rows[row])))
