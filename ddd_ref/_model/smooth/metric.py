"""The kernel of the global fit: which inputs and directions matter, and how smooth and noisy the output is."""

from collections.abc import Callable, Sequence

import numpy as np

from ...protocol import FloatArray, IntArray
from .kernel import Kernel, bent, decayed
from .likelihood import Batches, Found, Prior, search
from .sites import Sites, blocks
from .trend import blocks_of
from .whole import factorised

FEW_INPUTS = 3  # In so few, a neighbourhood holds nearly all that a table knows about a point.
_SEARCHED_ROWS = 900  # The last steps see so many, in cells that are as dense as the fit's rows.
_CELL_ROWS = (100, 200)  # at most, in few inputs and in more. The first steps see one such batch of random rows.
_ONE_CELL = 250  # A table of no more rows is searched whole.
_TURN_ROWS = (400, 1000)  # whose fit gives the directions, likewise
_IDLE = 0.1  # The scale at which an input starts if the caller's trend does without it.
_MOST_BENT = 20  # inputs
_MOST_TURNS = 3
_WORTH_A_TURN = 0.04  # The gain in log likelihood per row after which another is tried. Half of it keeps a turn.


def rounded(numbers: FloatArray) -> FloatArray:
    """A search amplifies differences in the last bits, such as a change of units makes, so it does not see them."""
    return np.round(numbers * 2.0**26) / 2.0**26


def first_kernel(sites: Sites, trends: int, used: Sequence[int] = ()) -> Kernel:
    dim = sites.unit.shape[1]
    scales = np.full(dim, _IDLE if len(used) else 1.0)
    scales[list(used)] = 1.0
    scales *= 6 / np.linalg.norm(scales)
    variances = np.array([0.01, 0.03, 1.0, 0.01, *[0.1] * trends])
    return Kernel(np.zeros(dim), None, scales, np.full(sites.labels.shape[1], 0.05), variances)


def _batches(sites: Sites, values: FloatArray, rows: IntArray) -> Batches:
    columns = [block.reshape(*rows.shape, -1) for block in blocks_of(sites.take(rows.ravel()))]
    return Batches.of(sites.take(rows), values[rows], columns)


def _cells(place: FloatArray, most: int) -> IntArray:
    """Rows of equally large cells, made by cutting across the longest side. Those kept are spread evenly.

    A cell may lie within one level of an input, so a batch of random rows joins them, which shows the whole table.
    """
    count = -(-len(place) // most)
    size = len(place) // count

    def split(rows: IntArray) -> list[IntArray]:
        if len(rows) == size:
            return [rows]
        rows, half = rows[place[rows, place[rows].var(axis=0).argmax()].argsort(kind="stable")], len(rows) // size // 2
        return split(rows[: half * size]) + split(rows[half * size :])

    kept = min(_SEARCHED_ROWS // size - 1, count)
    cells = np.array(split(np.arange(count * size)))[(2 * np.arange(kept) + 1) * count // (2 * kept)]
    return np.vstack([cells, np.arange(size)])


def _turned(kernel: Kernel, sites: Sites, values: FloatArray) -> Kernel:
    """The kernel along the principal directions of its own fit's gradients."""
    from scipy.linalg.lapack import dpotrs

    placed, columns, factor = factorised(kernel, sites)
    solved, place = dpotrs(factor, values, lower=True)[0], placed.unit
    gradients = np.empty_like(place)
    for part in blocks(sites.size, sites.size):
        pulls = kernel.slope(*decayed(kernel.squares(placed.take(part), placed))) * solved
        gradients[part] = 2 * (pulls.sum(axis=1, keepdims=True) * place[part] - pulls @ place)
    # The trend's share of the gradient is that of a plane through it.
    warped = bent(sites.unit, kernel.bends)
    plane = np.linalg.lstsq(warped - warped.mean(axis=0), columns @ (columns.T @ solved), rcond=1e-6)[0]
    gradients = gradients @ kernel.projection.T + plane
    sizes, directions = np.linalg.eigh(gradients.T @ gradients)
    scales = np.maximum(sizes / max(sizes[-1], 1e-300), 1e-8) ** 0.25
    scales *= np.sqrt(np.linalg.norm(kernel.projection.T @ directions, axis=0))
    spread = np.sqrt(place.var(axis=0).sum() / max((warped @ directions * scales).var(axis=0).sum(), 1e-300))
    return kernel._replace(axes=directions, scales=np.clip(scales * spread, 1e-6, 1e6))


def find_kernel(
    sites: Sites, values: FloatArray, used: Sequence[int], least_nugget: float, check: Callable[[], None]
) -> tuple[Found, IntArray]:
    """The kernel for these rows, which are in random order, and those of them that it was chosen on."""
    sites, values, dim = sites._replace(unit=rounded(sites.unit)), rounded(values), sites.unit.shape[1]
    cell, turn = _CELL_ROWS[dim > FEW_INPUTS], _TURN_ROWS[dim > FEW_INPUTS]
    rows = np.arange(sites.size if sites.size <= _ONE_CELL else cell)[None]
    batches = _batches(sites, values, rows)
    kernel, bending = first_kernel(sites, len(batches.trend), used), dim <= _MOST_BENT
    # With few rows for each input, scales that are free to differ would fit the noise.
    apart = 1.5 * min(1.0, np.sqrt(min(sites.size, _SEARCHED_ROWS) / (30 * dim)))
    prior = Prior(kernel.scales, apart, ~np.isin(np.arange(dim), used) if len(used) else None, least_nugget)
    best = search(kernel, batches, prior, 14, bending)
    if sites.size > rows.size:
        check()
        kernel, rows = best.kernel, _cells(best.kernel.coordinates(sites.unit), cell)
        batches = _batches(sites, values, rows)
        best = search(kernel._replace(variances=kernel.variances + 1e-2 * kernel.nugget), batches, prior, 7, bending)
    for _ in range(_MOST_TURNS if dim > 1 else 0):
        check()
        kernel = _turned(best.kernel, sites.take(slice(turn)), values[:turn])
        turned = search(kernel, batches, prior._replace(centre=kernel.scales, idle=None), 3, bending)
        # Each direction that matters has a free weight for each other input.
        share = turned.kernel.scales**2 / (turned.kernel.scales**2).sum()
        directions = min(float(np.exp(-share @ np.log(share))), dim / 2)
        seen = min(rows.size / min(sites.size, turn), 1.0)
        turned = turned._replace(freedom=turned.freedom + seen * directions * (dim - 1))
        gain = best.cost + best.freedom - turned.cost - turned.freedom
        if gain > 2 + _WORTH_A_TURN * rows.size / 2:
            best = turned
        if gain < 2 + _WORTH_A_TURN * rows.size:
            break
    return best, np.unique(rows)
