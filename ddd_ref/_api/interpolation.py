"""``interpolate`` and ``convergence``: the method's two building blocks, on the caller's own geometry."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import limits
from .._base.checks import (
    Columns,
    as_points,
    as_queries,
    as_values,
    check_limit,
    real_number,
    thread_count,
    whole_number,
)
from .._base.threads import interruptible
from .._geometry.choice import Workload, with_backend
from .._geometry.coordinates import Frame, checked_box, flat_direction, flat_message
from .._geometry.linear import evaluate
from .._geometry.locating import check_answer_size, locate
from .._method.rates import gradient_changes, mean_norm, rates, spacing_ratios, unit_scale, usable, value_changes
from ..protocol import INSIDE, OUTSIDE, Backend, BoolArray, FloatArray, InputError, IntArray, Location, Request


@dataclass(frozen=True)
class Interpolation:
    """The Delaunay interpolant at ``m`` queries.

    Attributes
    ----------
    values : (m,) or (m, k) array
        NaN outside the hull.
    gradients : (m, d) or (m, k, d) array
        NaN outside the hull.
    vertices : (m, d + 1) integer array
        The rows of ``points`` that span each query's simplex. −1 outside the hull.
    weights : (m, d + 1) array
        The barycentric coordinates. NaN outside the hull.
    inside : (m,) boolean array
        False outside the hull, also where ``extrapolate`` has filled in the other attributes.
    """

    values: FloatArray
    gradients: FloatArray
    vertices: IntArray
    weights: FloatArray
    inside: BoolArray


@dataclass(frozen=True)
class Convergence:
    """One trial. Each array has a last axis of length ``k`` if the values had one.

    Attributes
    ----------
    difference, gradient_difference : arrays, one shorter than ``sizes``
        The root mean square change from one size to the next, over the queries inside both hulls.
    rate, gradient_rate : arrays, two shorter than ``sizes``
        From two successive differences, both over the queries inside all three hulls. NaN if there
        is no such query or a difference is zero.
    outside : array, as long as ``sizes``
        The share of the queries that have no value at each size.
    """

    difference: FloatArray
    gradient_difference: FloatArray
    rate: FloatArray
    gradient_rate: FloatArray
    outside: FloatArray


def _locate(
    points: Columns,
    queries: ArrayLike,
    sizes: Sequence[int],
    backend: str | Backend,
    extrapolate: float,
    threads: int | None,
) -> tuple[Backend, Request, Location, float]:
    """Returns the backend that answered and, last, the factor from the caller's lengths to those of the request."""
    bounds = checked_box(points)
    if len(sizes) > 1 and (normal := flat_direction(points.array[: sizes[0]], bounds)) is not None:
        subject = f"the first {sizes[0]:,} points are flat"
        raise InputError(flat_message(points.names, normal, subject) + " there; shuffle the rows or start larger")
    frame = Frame.around(bounds)
    request = frame.request(points.array, as_queries(queries, points.names), sizes, thread_count(threads))
    reach = real_number(extrapolate, "extrapolate", 0, math.inf) * frame.scale
    count, dim = request.queries.shape
    check_answer_size(len(sizes), count, dim)

    def run(chosen: Backend) -> tuple[Backend, Location]:
        if chosen.self_checked:
            return chosen, locate(chosen, request, reach)
        return chosen, interruptible(lambda: locate(chosen, request, reach), request.cancelled)

    chosen, location = with_backend(backend, Workload(dim, sizes[-1], count, len(sizes)), run)
    return chosen, request, location, frame.scale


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
        Used as they are: no input is rescaled, and of a repeated point any copy may be the vertex.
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
    chosen, request, location, scale = _locate(table, queries, [len(outputs)], backend, extrapolate, threads)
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


def _as_sizes(sizes: Sequence[int], size: int, dim: int) -> list[int]:
    if np.ndim(sizes) != 1 or len(sizes) < 2:
        raise InputError("sizes must list at least two numbers of samples, and three to give a rate")
    check_limit(len(sizes), limits.LEVELS, "sizes")
    checked = [whole_number(entry, "each size (from d + 1 to the number of points)", dim + 1, size) for entry in sizes]
    if checked != sorted(set(checked)):
        raise InputError(f"sizes must grow, but they are {checked}")
    return checked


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
    sizes = _as_sizes(sizes, size, dim)
    base = spacing_ratios(sizes, dim)
    if growth is not None:
        base[:] = real_number(growth, "growth", 1, above=True)
    norm = real_number(norm, "norm", 1, math.inf)
    _, request, location, scale = _locate(table, queries, sizes, backend, extrapolate, threads)
    if len(request.queries) == 0:
        raise InputError("queries is empty")
    unit = unit_scale(outputs)
    value_change = value_changes(outputs / unit, location, request.in_chunks)
    gradient_change = gradient_changes(request.points, outputs / unit, location, request.in_chunks)
    counted = usable(location)
    parts = (
        mean_norm(value_change, counted[:-1], norm) * unit,
        mean_norm(gradient_change, counted[:-1], norm) * unit * scale,
        rates(value_change, counted, base, norm),
        rates(gradient_change, counted, base, norm),
    )
    if np.ndim(values) == 1:
        parts = (parts[0][:, 0], parts[1][:, 0], parts[2][:, 0], parts[3][:, 0])
    return Convergence(*parts, 1 - counted.mean(axis=1))
