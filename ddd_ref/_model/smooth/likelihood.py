"""Choose a kernel by its likelihood, with damped Newton steps on the average information matrix.

The rows come as a stack of batches that count as independent: one batch for a global fit, and many neighbourhoods
for a local one. The parameters are the logarithms of the variances, of the scales and of the labels' distances, and
then the bends.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...protocol import BoolArray, FloatArray
from .kernel import JITTER, MATERN, NUGGET, Kernel, bent, cholesky, decayed, diagonal, inverses_from, polynomial
from .sites import Sites

# Standard deviations of the normal priors. They only have to keep tables of a few dozen rows from extremes.
_SCALES_TOGETHER, _BENDS, _LABELS = 3.0, 1.0, 6.0
# A bend also raises the likelihood by mimicking uneven noise, which spoils the fit. So it has a price for each row.
_BEND_COST = 0.02
_LONGEST_STEP = np.array([3.0, 1.0, 3.0, 1.0])  # for the four kinds of parameter
_LEAST_SHARE = 1e-15  # of the largest variance
_SETTLED = 3e-3  # The gain in log likelihood per row at which the search stops: 0.3% of the error.


class Batches(NamedTuple):
    sites: Sites  # (batches, rows, ...)
    values: FloatArray
    trend: FloatArray  # (blocks, batches, rows, rows): the covariance of each block of columns, for a variance of 1

    @classmethod
    def of(cls, sites: Sites, values: FloatArray, blocks: Sequence[FloatArray] = ()) -> "Batches":
        """Each of the trend's ``blocks`` of columns has a variance of its own."""
        trend = np.empty((len(blocks), *values.shape, values.shape[1]))
        for block, covariance in zip(blocks, trend, strict=True):
            np.matmul(block, block.swapaxes(1, 2), out=covariance)
        return cls(sites, values, trend)


class Prior(NamedTuple):
    """The logarithms of the scales lie within about ``apart`` of those of ``centre``, but for a common shift.

    The inputs that are ``idle`` have a shift of their own.
    """

    centre: FloatArray
    apart: float = 1.5
    idle: BoolArray | None = None
    least_nugget: float = 0.0  # as a share of the largest variance


class Found(NamedTuple):
    kernel: Kernel
    cost: float  # the negative logarithm of the posterior
    freedom: float  # the effective number of parameters that were fitted
    doubt: float  # the standard error of the nugget, as a share of it


class _State:
    """The likelihood of one kernel, whose variances are rescaled together to their best size."""

    def __init__(self, kernel: Kernel, batches: Batches, prior: Prior) -> None:
        from scipy.linalg.lapack import dpotrs

        self.batches, self.placed = batches, kernel.placed(batches.sites)
        self.distances, self.decay = decayed(kernel.squares(self.placed, self.placed))
        matrices = polynomial(kernel.variances[:NUGGET] @ MATERN, self.distances)
        matrices *= self.decay
        if len(batches.trend):
            matrices += np.tensordot(kernel.variances[NUGGET + 1 :], batches.trend, 1)
        diagonal(matrices)[...] += kernel.nugget
        self.factors = cholesky(matrices)
        solved = np.array([dpotrs(factor.T, own)[0] for factor, own in zip(self.factors, batches.values, strict=True)])
        self.size = max(float((solved * batches.values).mean()), 1e-100)
        self.kernel, self.solved = kernel._replace(variances=kernel.variances * self.size), solved / self.size
        self.precision, self.offset = _prior(kernel, prior, solved.size)
        self.cost = float(np.log(diagonal(self.factors)).sum())
        self.cost += (solved.size * np.log(self.size) + self.offset @ self.precision @ self.offset) / 2

    def derivatives(self, bending: bool) -> tuple[FloatArray, FloatArray]:
        """The gradient of the cost, and the average information."""
        kernel, solved = self.kernel, self.solved[..., None]
        inverse = inverses_from(self.factors)
        inverse /= self.size
        weights = solved * solved.swapaxes(1, 2)
        np.subtract(inverse, weights, out=weights)
        # For each parameter, with D the matrix's derivative: the sum of weights * D, and the vector D @ solved.
        sums, pushes = [], []
        for power in itertools.accumulate([self.distances] * (MATERN.shape[1] - 1), np.multiply, initial=self.decay):
            sums.append(np.vdot(weights, power))
            pushes.append(power @ solved)
        mix, trace = MATERN * kernel.variances[:NUGGET, None], diagonal(weights).sum()
        gradient = [mix @ sums + JITTER * trace * mix[:, 0], [kernel.nugget * trace]]
        moves = [np.concatenate(pushes, axis=-1) @ mix.T, kernel.nugget * solved]
        for block, variance in zip(self.batches.trend, kernel.variances[NUGGET + 1 :], strict=True):
            jitter = JITTER * np.vdot(diagonal(weights), diagonal(block))
            gradient.append([variance * (np.vdot(weights, block) + jitter)])
            moves.append(variance * (block @ solved))

        slope = kernel.slope(self.distances, self.decay)
        weights *= slope
        place = self.placed.unit - self.placed.unit.mean(axis=1, keepdims=True)
        totals, plain = weights.sum(axis=2, keepdims=True), slope @ solved

        def shifted(along: FloatArray, by: FloatArray) -> None:
            """Add a parameter for each column, that adds twice the product of the rows' differences in the two."""
            gradient.append(4 * ((totals * along - weights @ along) * by).sum(axis=(0, 1)))
            first = slope @ (along * solved)
            second = first if by is along else slope @ (by * solved)
            moves.append(2 * (along * (by * plain - second) - by * first + slope @ (along * by * solved)))

        shifted(place, place)
        for labels, apart in zip(np.moveaxis(self.placed.labels, -1, 0), kernel.apart, strict=True):
            differ = labels[:, :, None] != labels[:, None, :]
            gradient.append([apart * (weights * differ).sum()])
            moves.append(apart * (slope * differ) @ solved)
        if bending:
            unit, step = self.batches.sites.unit, 1e-3
            by = (bent(unit, kernel.bends + step) - bent(unit, kernel.bends - step)) / (2 * step)
            shifted(place @ kernel.projection.T, by)
        stacked = np.concatenate(moves, axis=-1)
        return np.concatenate(gradient) / 2, (stacked.swapaxes(1, 2) @ (inverse @ stacked)).sum(axis=0) / 2


def _counts(kernel: Kernel) -> list[int]:
    return [len(kernel.variances), len(kernel.scales), len(kernel.apart), len(kernel.bends)]


def _prior(kernel: Kernel, prior: Prior, rows: int) -> tuple[FloatArray, FloatArray]:
    """The prior's precision matrix, and how far the parameters are from its mean."""
    counts = _counts(kernel)
    precision = np.diag(np.repeat([0.0, prior.apart**-2, _LABELS**-2, _BENDS**-2 + _BEND_COST * rows], counts))
    idle = np.zeros(counts[1], bool) if prior.idle is None else prior.idle
    for alike in (idle, ~idle):
        if count := len(places := counts[0] + np.flatnonzero(alike)):
            precision[np.ix_(places, places)] += (_SCALES_TOGETHER**-2 / count - prior.apart**-2) / count
    offsets = [np.zeros(counts[0]), np.log(kernel.scales / prior.centre), np.log(kernel.apart) + 3, kernel.bends]
    return precision, np.concatenate(offsets)


def _moved(kernel: Kernel, step: FloatArray, least_nugget: float) -> Kernel:
    counts = _counts(kernel)
    variances, scales, apart, bends = np.split(np.pad(step, (0, sum(counts) - len(step))), np.cumsum(counts)[:-1])
    variances = kernel.variances * np.exp(variances)
    variances[NUGGET] = max(variances[NUGGET], least_nugget * variances.max())
    return kernel._replace(
        variances=np.maximum(variances, _LEAST_SHARE * variances.max()),
        scales=kernel.scales * np.exp(scales),
        apart=kernel.apart * np.exp(apart),
        bends=kernel.bends + bends,
    )


def _step(gradient: FloatArray, curvature: FloatArray, longest: FloatArray) -> FloatArray:
    """A Newton step in which each parameter is damped just enough to move about ``longest`` at most."""
    damping = np.full(len(gradient), 0.02)
    for _ in range(8):
        step = -np.linalg.solve(curvature + np.diag(damping), gradient)
        excess = np.abs(step) / longest
        if excess.max() <= 1:
            break
        damping += np.maximum(1.1 * excess - 1, 0) / np.linalg.inv(curvature + np.diag(damping)).diagonal()
    return np.clip(step, -longest, longest)


def search(kernel: Kernel, batches: Batches, prior: Prior, steps: int, bending: bool = False) -> Found:
    """The best kernel within ``steps`` trials from this one."""
    if not batches.values.any():  # Such rows, as on a plateau, have no likelihood, and show no noise.
        variances = np.where(np.arange(len(kernel.variances)) == NUGGET, 0.0, kernel.variances)
        return Found(kernel._replace(variances=variances), 0.0, 0.0, 1.0)
    state, reach = _State(kernel, batches, prior), 1.0
    enough = max(_SETTLED * batches.values.size, 0.1)
    gradient, information = state.derivatives(bending)
    free = len(gradient)
    longest, precision = np.repeat(_LONGEST_STEP, _counts(kernel))[:free], state.precision[:free, :free]
    for left in reversed(range(steps)):
        whole = gradient + precision @ state.offset[:free]
        step = _step(whole, information + precision, reach * longest)
        if -whole @ step < enough:
            break
        trial = _State(_moved(state.kernel, step, prior.least_nugget), batches, prior)
        if (gain := state.cost - trial.cost) <= 0:
            reach = float((np.abs(step) / longest).max()) / 3
            continue
        state, reach = trial, min(1.5 * reach, 1.0)
        if not left or gain < enough / 2:
            break
        gradient, information = state.derivatives(bending)
    covariance = np.linalg.inv(information + precision + 0.1 * np.eye(free))
    alone = np.linalg.inv(information + precision + 1e-3 * np.eye(free))[NUGGET, NUGGET]
    return Found(state.kernel, state.cost, float(np.vdot(covariance, information)), float(np.sqrt(abs(alone))))
