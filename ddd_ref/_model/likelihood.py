"""Maximise a kernel's marginal likelihood, with damped Newton steps on the average information matrix.

The rows come as a stack of batches that count as independent. The parameters are the logarithms of the variances and
of the scales, and then the warps.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..protocol import BoolArray, FloatArray, IntArray
from .kernel import JITTER, MATERN, Kernel, blocks_of, diagonal, distances_between, warped
from .triangles import solve, whitening_of

# Standard deviations of the normal priors. They only have to keep tables of a few dozen rows from extremes.
_SCALES_TOGETHER, _WARPS = 3.0, 1.0
# A warp also raises the likelihood by mimicking uneven noise, which spoils the fit. So it has a price for each row.
_WARP_COST = 0.04
_LONGEST_STEP = np.array([3.0, 1.0, 1.0])  # for the three kinds of parameter
_LEAST_SHARE = 1e-15  # of the largest variance
LEAST_NUGGET = 1e-12  # of the largest variance. It bounds the kriging weights, and so the rounding of a prediction.
_SETTLED = 1.5e-3  # The gain in log likelihood per row at which the search stops: 0.15% of the error.
_LEAST_SPACING = 0.1  # between neighbouring rows, in the coordinates of a start
_STARTS = [  # the variances, and the factor on the scales
    *(([1e-8, 1e-6, 1e-2, 1, 1e-9, 0.1, 0.1, 0.1], factor) for factor in (1, 3, 9)),
    *(([1e-4, 1e-2, 0.5, 0.5, 1e-4, 0.1, 0.1, 0.1], factor) for factor in (1, 3, 9)),
    ([0.01, 0.03, 0.5, 0.5, 0.01, 0.1, 0.1, 0.1], 4),
    *(([0.3, 0.3, 0.15, 0.15, 0.3, 0.1, 0.1, 0.1], factor) for factor in (1, 4)),
    ([1, 0.03, 0.015, 0.015, 0.03, 0.1, 0.1, 0.1], 1),
]
_OFFSETS = (1e-5, 1e-2)  # the variances of the groups' offsets that each start is tried with


class Batches(NamedTuple):
    features: FloatArray  # (batches, rows, features)
    values: FloatArray  # (batches, rows)
    known: FloatArray | None = None  # the known error variance of each value
    groups: IntArray | None = None


class Prior(NamedTuple):
    """The logarithms of the scales lie within about ``apart`` of those of ``centre``, but for a common shift.

    The features that are ``idle`` have a shift of their own.
    """

    centre: FloatArray
    apart: float = 1.5
    idle: BoolArray | None = None


class KernelFit(NamedTuple):
    kernel: Kernel
    cost: float  # the negative logarithm of the posterior
    freedom: float  # the effective number of parameters that were fitted
    nugget_error: float  # the relative standard error of the nugget
    error: float  # the typical leave-one-out residual within the batches


def typical(residuals: FloatArray) -> float:
    """Return the standard deviation of normal residuals with this median size."""
    return float(np.median(np.abs(residuals))) / 0.6745


class _Likelihood:
    """The likelihood of one kernel, whose variances are rescaled together to their best size unless some are known."""

    def __init__(self, kernel: Kernel, batches: Batches, prior: Prior) -> None:
        self.batches, self.place = batches, kernel.coordinates(batches.features)
        known, groups = (itertools.repeat(None) if own is None else own for own in (batches.known, batches.groups))
        self.factors = list(map(kernel.factor, self.place, kernel.columns(batches.features), known, groups))
        solved = np.array(list(map(solve, self.factors, batches.values)))
        self.misfit = max(float((solved * batches.values).mean()), 1e-100)
        self.size = self.misfit if batches.known is None else 1.0
        self.kernel, self.solved = kernel._replace(variances=kernel.variances * self.size), solved / self.size
        self.precision, self.offset = _prior(kernel, prior, solved.size)
        self.cost = sum(float(np.log(factor.diagonal()).sum()) for factor in self.factors)
        self.cost += solved.size * (self.misfit / self.size - 1) / 2
        self.cost += (solved.size * np.log(self.size) + self.offset @ self.precision @ self.offset) / 2

    def derivatives(self, warping: bool) -> tuple[FloatArray, FloatArray, float]:
        """Return the gradient of the cost, the average information, and the leave-one-out error."""
        kernel, solved = self.kernel, self.solved[..., None]
        distances = np.stack([distances_between(place, place) for place in self.place])
        decay = np.exp(-distances)
        inverse = np.stack([whitening.T @ whitening for whitening in map(whitening_of, self.factors)])
        inverse /= self.size
        weights = solved * solved.swapaxes(1, 2)
        np.subtract(inverse, weights, out=weights)
        # For each parameter, with D the matrix's derivative: the sum of weights * D, and the vector D @ solved.
        sums, pushes = [], []
        for power in itertools.accumulate([distances] * (MATERN.shape[1] - 1), np.multiply, initial=decay):
            sums.append(np.vdot(weights, power))
            pushes.append(power @ solved)
        mix, trace = kernel.coefficients, diagonal(weights).sum()
        gradient = [mix @ sums + JITTER * trace * mix[:, 0], [kernel.nugget * trace]]
        moves = [np.concatenate(pushes, axis=-1) @ mix.T, kernel.nugget * solved]
        blocks = blocks_of(self.batches.features)
        for columns, variance in zip(blocks, kernel.variances[kernel.of_blocks], strict=True):
            gradient.append([variance * (np.vdot(columns, weights @ columns) + JITTER * trace)])
            moves.append(variance * (columns @ (columns.swapaxes(1, 2) @ solved)))
        if (groups := self.batches.groups) is not None and kernel.offset:
            shared = kernel.offset * (groups[:, None] == groups[..., None])
            gradient.append([np.vdot(weights, shared)])
            moves.append(shared @ solved)

        slope = kernel.slope(distances, decay)
        weights *= slope
        place = self.place - self.place.mean(axis=1, keepdims=True)
        totals, plain = weights.sum(axis=2, keepdims=True), slope @ solved

        def shifted(along: FloatArray, by: FloatArray) -> None:
            """Add a parameter for each column, that adds twice the product of the rows' differences in the two."""
            gradient.append(4 * ((totals * along - weights @ along) * by).sum(axis=(0, 1)))
            first = slope @ (along * solved)
            second = first if by is along else slope @ (by * solved)
            moves.append(2 * (along * (by * plain - second) - by * first + slope @ (along * by * solved)))

        shifted(place, place)
        if warping:
            features, step = self.batches.features, 1e-3
            by = (warped(features, kernel.warps + step) - warped(features, kernel.warps - step)) / (2 * step)
            shifted(place @ kernel.projection.T, by)
        stacked = np.concatenate(moves, axis=-1)
        information = (stacked.swapaxes(1, 2) @ (inverse @ stacked)).sum(axis=0) / 2
        return np.concatenate(gradient) / 2, information, typical(self.solved / diagonal(inverse))


def _counts(kernel: Kernel) -> list[int]:
    return [len(kernel.variances), len(kernel.scales), len(kernel.warps)]


def _prior(kernel: Kernel, prior: Prior, rows: int) -> tuple[FloatArray, FloatArray]:
    """Return the prior's precision matrix, and how far the parameters are from its mean."""
    counts = _counts(kernel)
    precision = np.diag(np.repeat([0.0, prior.apart**-2, _WARPS**-2 + _WARP_COST * rows], counts))
    idle = np.zeros(counts[1], bool) if prior.idle is None else prior.idle
    for alike in (idle, ~idle):
        if count := len(places := counts[0] + np.flatnonzero(alike)):
            precision[np.ix_(places, places)] += (_SCALES_TOGETHER**-2 / count - prior.apart**-2) / count
    return precision, np.concatenate([np.zeros(counts[0]), np.log(kernel.scales / prior.centre), kernel.warps])


def _moved(kernel: Kernel, step: FloatArray) -> Kernel:
    counts = _counts(kernel)
    variances, scales, warps = np.split(np.pad(step, (0, sum(counts) - len(step))), np.cumsum(counts)[:-1])
    variances = kernel.variances * np.exp(variances)
    variances[kernel.orders] = max(variances[kernel.orders], LEAST_NUGGET * variances.max())
    variances = np.maximum(variances, _LEAST_SHARE * variances.max())
    return kernel._replace(warps=kernel.warps + warps, scales=kernel.scales * np.exp(scales), variances=variances)


def _step(gradient: FloatArray, curvature: FloatArray, longest: FloatArray) -> FloatArray:
    """Return a Newton step in which each parameter is damped just enough to move about ``longest`` at most."""
    damping = np.full(len(gradient), 0.02)
    for _ in range(8):
        step = -np.linalg.solve(curvature + np.diag(damping), gradient)
        excess = np.abs(step) / longest
        if excess.max() <= 1:
            break
        damping += np.maximum(1.1 * excess - 1, 0) / np.linalg.inv(curvature + np.diag(damping)).diagonal()
    return np.clip(step, -longest, longest)


def best_start(kernel: Kernel, batches: Batches, prior: Prior) -> Kernel:
    """Return the most likely of this kernel and some others, since each order has a local optimum of its own.

    They are compared on half of the batches.
    """
    batches = Batches._make(None if own is None else own[::2] for own in batches)  # type: ignore[arg-type]
    place = kernel.coordinates(batches.features[-1])
    spacing = float(np.median(np.partition(distances_between(place, place), 1, axis=1)[:, 1]))
    scales = kernel.scales * max(_LEAST_SPACING / (spacing + 1e-9), 1.0)
    offsets = [[share] for share in _OFFSETS] if kernel.offset else [[]]
    starts = [
        kernel._replace(scales=scales * factor, variances=np.array(own + offset))
        for (own, factor), offset in itertools.product(_STARTS, offsets)
    ]
    if batches.known is not None:  # The best size has no closed form then, so one step is taken toward it.
        starts = [own._replace(variances=own.variances * _Likelihood(own, batches, prior).misfit) for own in starts]
    return min([kernel, *starts], key=lambda start: _Likelihood(start, batches, prior).cost)


def maximise_likelihood(kernel: Kernel, batches: Batches, prior: Prior, steps: int, warping: bool = False) -> KernelFit:
    """Return the best kernel within ``steps`` trials from this one."""
    if not np.ptp(batches.values):  # Such rows, as on a plateau, have no likelihood, and show no noise.
        variances = kernel.variances.copy()
        variances[kernel.orders] = LEAST_NUGGET * variances.max()
        return KernelFit(kernel._replace(variances=variances), 0.0, 0.0, 1.0, 0.0)
    state, reach = _Likelihood(kernel, batches, prior), 1.0
    enough = max(_SETTLED * batches.values.size, 0.1)
    gradient, information, error = state.derivatives(warping)
    free = len(gradient)
    longest, precision = np.repeat(_LONGEST_STEP, _counts(kernel))[:free], state.precision[:free, :free]
    for left in reversed(range(steps)):
        whole = gradient + precision @ state.offset[:free]
        step = _step(whole, information + precision, reach * longest)
        if -whole @ step < enough:
            break
        trial = _Likelihood(_moved(state.kernel, step), batches, prior)
        if (gain := state.cost - trial.cost) <= 0:
            reach = float((np.abs(step) / longest).max()) / 3
            continue
        state, reach = trial, min(1.5 * reach, 1.0)
        if not left or gain < enough / 2:
            break
        gradient, information, error = state.derivatives(warping)
    covariance = np.linalg.inv(information + precision + 0.1 * np.eye(free))
    alone = np.linalg.inv(information + precision + 1e-3 * np.eye(free))[kernel.orders, kernel.orders]
    return KernelFit(state.kernel, state.cost, float(np.vdot(covariance, information)), float(abs(alone)) ** 0.5, error)
