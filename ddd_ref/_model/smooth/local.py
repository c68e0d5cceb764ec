"""Kriging in a moving neighbourhood, which resolves the finest spacing of a table of any size."""

from typing import NamedTuple

import numpy as np

from ...protocol import FloatArray, IntArray
from .cuts import Cuts
from .kernel import NUGGET, Kernel, cholesky, diagonal
from .likelihood import Batches, Found, Prior, search
from .metric import rounded
from .neighbours import Neighbours
from .sites import Guess, Sites, blocks, joined, local_scales
from .table import Table
from .trend import Trend

NEIGHBOURHOODS = 100  # on which the kernel is chosen
_IGNORED = 1e30  # A row whose variance is this many times the others' has no weight.


class Local(NamedTuple):
    """``values`` are what ``trend`` leaves, if there is one."""

    kernel: Kernel
    sites: Sites
    values: FloatArray
    neighbours: Neighbours
    trend: Trend | None

    @property
    def nugget(self) -> float:
        return self.kernel.nugget

    def _krige(self, sites: Sites, rows: IntArray, used: np.ndarray) -> Guess:
        """One factorisation gives everything, of the matrix of the rows (farthest first), the site and the values."""
        kernel, count = self.kernel, rows.shape[1]
        rows, seen = rows[:, ::-1], used[:, ::-1]
        around, values = self.sites.take(rows), self.values[rows]
        gap = np.where(seen, ((around.unit - sites.unit[:, None]) ** 2).sum(axis=2), np.inf).min(axis=1)
        # The last two places hold the site. The second of them is then overwritten by the values.
        unit = np.concatenate([around.unit, sites.unit[:, None], sites.unit[:, None]], axis=1)
        labels = np.concatenate([around.labels, sites.labels[:, None], sites.labels[:, None]], axis=1)
        placed = Sites(kernel.coordinates(unit), labels)
        matrices = kernel.among(placed)
        total = kernel.sill + kernel.nugget
        mean = (values * seen).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
        diagonal(matrices)[:, : count + 1] = total
        diagonal(matrices)[:, :count] += _IGNORED * total * ~seen
        matrices[:, -1, :count] = matrices[:, :count, -1] = values - mean[:, None]
        matrices[:, -1, count] = matrices[:, count, -1] = 0.0
        matrices[:, -1, -1] = 1e200
        factors = cholesky(matrices)
        residuals = factors[:, -1, :count]  # each row's, standardised, given the rows that are farther
        predicted = mean + np.einsum("mk,mk->m", factors[:, count, :count], residuals)
        variances = diagonal(factors)[:, count::-1] ** 2
        scales = local_scales(residuals[:, ::-1] ** 2, used * np.minimum(variances[:, 1:], variances[:, :1]))
        return Guess(predicted, variances[:, 0], *scales, np.sqrt(gap))

    def guess(self, sites: Sites, own: IntArray | None = None, cuts: Cuts | None = None) -> Guess:
        """``own`` has the row that each site is, and must not see."""
        rows, used = self.neighbours.around(sites, own, cuts)
        parts = blocks(sites.size, rows.shape[1] * max(rows.shape[1], sites.unit.shape[1]))
        guess = joined(self._krige(sites.take(part), rows[part], used[part]) for part in parts)
        return guess if self.trend is None else guess._replace(values=guess.values + self.trend.predict(sites))

    def predict(self, sites: Sites) -> FloatArray:
        return self.guess(sites).values


def find_local_kernel(start: Kernel, table: Table, values: FloatArray, neighbours: Neighbours, count: int) -> Found:
    """The kernel that suits the neighbourhoods of ``count`` rows of the table, which has these values."""
    sites = table.sites
    around, used = neighbours.around(sites.take(table.order[::-1][:count]))
    around = around[:, : used.sum(axis=1).min()]
    near, offsets = sites.take(around), values[around] - values[around].mean(axis=1, keepdims=True)
    size = 2.0 ** np.round(np.log2(max(float(offsets.std()), 1e-50)))
    batches = Batches.of(near._replace(unit=rounded(near.unit)), rounded(offsets / size) * size)
    reach = np.sqrt(start.coordinates(batches.sites.unit).var(axis=1).sum(axis=1).mean())
    scales = start.scales * np.clip(0.5 / max(reach, 1e-9), 1.0, None)
    variances = start.variances[: NUGGET + 1]
    kernel = start._replace(scales=scales, variances=variances + 1e-3 * variances.sum())
    return search(kernel, batches, Prior(scales, least_nugget=table.least_nugget), 12)
