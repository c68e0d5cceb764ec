"""``interpolate`` and ``convergence``: the method's two building blocks, on the caller's own geometry."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import as_points, as_values, real_number
from .._geometry.linear import evaluate
from .._method.algorithm import algorithm_2, algorithm_3
from .._method.given import as_sizes, locate_given
from .._method.rates import spacing_ratios, unit_scale, usable
from .._results.interpolation import Convergence, Interpolation
from ..protocol import INSIDE, OUTSIDE, Backend, InputError


def interpolate(
    points: ArrayLike,
    values: ArrayLike,
    queries: ArrayLike,
    *,
    backend: str | Backend = "auto",
    extrapolate: float = 0.0,
    threads: int | None = None,
) -> Interpolation:
    """Evaluate the piecewise linear interpolant on the Delaunay mesh of the points.

    Parameters
    ----------
    points : (n, d) array_like
        Used as they are: no input is rescaled, and of a repeated point any copy may be the vertex. The cells of a
        rectangular grid are cut in the same way on every backend.
    values : (n,) or (n, k) array_like
    queries : (m, d) array_like
    backend : "auto", "scipy", "numba", "delaunaysparse" or a Backend
    extrapolate : float
        A query at most this far outside the hull takes the value at its projection onto the hull.
    threads : int, optional
        By default all cores. The result does not depend on it.

    Examples
    --------
    >>> interpolate([[0, 0], [2, 0], [0, 2]], [1, 3, 5], [[0.5, 0.5]]).values
    array([2.5])
    """
    table = as_points(points)
    outputs = as_values(values, len(table.array)).array
    chosen, request, location, scale = locate_given(table, queries, [len(outputs)], backend, extrapolate, threads)
    vertices, weights, status = (part[0] for part in location)
    result, gradients = evaluate(chosen, request, location, outputs)
    outside = np.flatnonzero(status == OUTSIDE)
    result[outside] = gradients[outside] = weights[outside] = np.nan
    vertices[outside] = -1
    if scale != 1:
        gradients *= scale
    if np.ndim(values) == 1:
        result, gradients = result[:, 0], gradients[:, 0]
    return Interpolation(result, gradients, vertices, weights, status == INSIDE)


def convergence(
    points: ArrayLike,
    values: ArrayLike,
    queries: ArrayLike,
    sizes: Sequence[int],
    *,
    growth: float | None = None,
    norm: float = 2.0,
    backend: str | Backend = "auto",
    extrapolate: float = 0.0,
    threads: int | None = None,
) -> Convergence:
    """Run one trial on the rows as given: interpolate on the first ``sizes[k]`` rows, for each ``k``.

    With ``D[k]`` the difference between the interpolants at ``sizes[k]`` and ``sizes[k + 1]``,
    ``rate[k] = log(D[k] / D[k + 1]) / log(growth)``.

    Parameters
    ----------
    points, values, queries, backend, extrapolate, threads
        As for ``interpolate``.
    sizes : growing sequence of int
    growth : float, optional
        The base of the logarithm, the paper's b. By default the true ratio of the spacings,
        ``(sizes[k + 2] / sizes[k]) ** (1 / (2 * d))``.
    norm : float
        The p of the L^p mean, from 1 to ``inf``. For the gradient that is the W^{1,p} seminorm.
    """
    table = as_points(points)
    size, dim = table.array.shape
    outputs = as_values(values, size).array
    sizes = as_sizes(sizes, size, dim)
    base = spacing_ratios(sizes, dim)
    if growth is not None:
        base[:] = real_number(growth, "growth", 1, above=True)
    norm = real_number(norm, "norm", 1, math.inf)
    _, request, location, scale = locate_given(table, queries, sizes, backend, extrapolate, threads)
    if len(request.queries) == 0:
        raise InputError("queries is empty")
    unit = unit_scale(outputs)
    own = algorithm_2(outputs / unit, location, base, norm, request.in_chunks)
    slopes = algorithm_3(request.points, outputs / unit, location, base, norm, request.in_chunks)
    parts = own.difference * unit, slopes.difference * unit * scale, own.rate, slopes.rate
    if np.ndim(values) == 1:
        parts = (parts[0][:, 0], parts[1][:, 0], parts[2][:, 0], parts[3][:, 0])
    return Convergence(*parts, 1 - usable(location).mean(axis=1))
