"""The paper's rate, place by place."""

from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._method.meshes import Locator
from .._method.rates import unit_scale, usable, value_changes
from .._method.sources import LARGE_TABLE, Draw, TableSource
from .._method.trial import used_rows
from .._structure.nearby import some_rows, tree_of
from .._structure.region import AREA_INPUTS
from ..protocol import BoolArray, FloatArray, IntArray
from .view import View

_LEVELS = 4  # the finest ones, which the headline's rate rests on too
_TRIALS = 8
_PROBES_PER_SAMPLE, _FEWEST_PROBES = 2, 256
_CENTRES, _BLOCK = 1024, 16
# A ball holds at least this much. A rate in it then scatters by about 0.15.
_SAMPLES_IN_A_BALL, _GROUPS_ACROSS_A_BALL, _PROBES_IN_A_BALL = 250, 10, 25
_CORE, _LOW_RATE = 1 / 3, 1.1  # If the pooled rate in this share of the ball is so low, a feature lies there.
_SLIVER = 2.0  # A bowl's difference over the squared spacing is cut to this many times its median.
_NEIGHBOUR = 8  # whose distance is the local spacing
_COUNTED_ROWS = 20_000
_LEAST_FALL = 0.3  # of the bowl's differences, in their logarithm. With less, the hull decides them.
_ROUNDING = 1e-11  # of the output's size


class LocalRates(NamedTuple):
    """Each has a row for each probe, and a column for each output."""

    rates: FloatArray  # NaN where there is none
    is_flat: BoolArray  # whether the interpolants differ there only by rounding


def _changes(view: View, unit: FloatArray, cells: IntArray | None, locate: Locator) -> FloatArray:
    """Return the coarsest and the finest difference, ``(trials, 2, outputs + 1, probes)``.

    The last output is a bowl. They are NaN where a probe is outside the hull of the coarsest level.
    """
    schedule, layout, found = view.schedule, view.layout, []
    source = schedule.source if isinstance(schedule.source, TableSource) else view.samples
    queries, scale = layout.normalisation.working(unit), unit_scale(layout.values)
    # Among very many samples no two probes meet the same ones, so one trial with its own probes tells enough.
    for trial in range(1 if len(layout.points) >= LARGE_TABLE else _TRIALS):
        points, values, own, sizes = Draw(*source.draw(stream(schedule.seed, "local rates", trial), locate.cancelled))
        location = locate._replace(generic=True)(points, queries, (sizes or schedule.sizes)[-_LEVELS:], own, cells)
        rows, location = used_rows(location)
        known = np.column_stack([values[rows] / scale, np.einsum("ij,ij->i", points[rows], points[rows])])
        found.append(np.where(usable(location)[0], value_changes(known, location)[[0, -1]], np.nan))
    return np.array(found)


def _against_the_bowl(falls: FloatArray) -> FloatArray:
    """The ratio of spacings is the one at which a bowl converges at rate 2, so it follows the samples' density."""
    return np.where(falls[-1] > _LEAST_FALL, 2 * falls[:-1] / falls[-1], np.nan)


def _in_balls(figures: FloatArray, probes: FloatArray, centres: FloatArray, radii: FloatArray) -> FloatArray:
    """Return the sums of the probes' ``figures`` about each centre, as ``(figures, radii, outputs, centres)``.

    The centres are taken in blocks that fit the processor's cache.
    """
    from scipy.spatial.distance import cdist

    flat, blocks = figures.reshape(-1, len(probes)).T, range(0, len(centres), _BLOCK)
    sums = [(cdist(centres[k : k + _BLOCK], probes) <= radii[k : k + _BLOCK].T[..., None]) @ flat for k in blocks]
    return np.hstack(sums).swapaxes(1, 2).reshape(radii.shape[1], *figures.shape[:-1], len(centres)).swapaxes(0, 1)


def local_rates(view: View, unit: FloatArray, cells: IntArray | None, locate: Locator) -> LocalRates | None:
    """Return the rates at these probes of the unit cube, or None if the samples are too few to tell places apart.

    The rate is the mean of those of the probes in a ball. That would hide a jump, which few probes meet. So where
    the squares that are pooled over the ball's core fall slowly, it is the rate of the ball's pooled squares.
    """
    layout, size = view.layout, len(view.layout.points)
    share = _SAMPLES_IN_A_BALL / size
    if view.groups is not None:
        across = view.groups.across.shape[1]
        share = max(share, (_GROUPS_ACROSS_A_BALL / view.groups.number ** (1 / across)) ** view.dim / 2 ** (across - 1))
    if view.dim > AREA_INPUTS or share > 1 / 2 or len(unit) < _FEWEST_PROBES:
        return None
    count = _PROBES_PER_SAMPLE * size
    changes = _changes(view, asked := unit[:count], None if cells is None else cells[:count], locate)
    if np.isnan(changes).all():
        return None
    samples = layout.points.take(some_rows(size, _COUNTED_ROWS, stream(view.schedule.seed, "balls")), axis=0)
    centres, tree = asked[:_CENTRES], tree_of(layout.normalisation.unit_of_working(samples))
    least = tree_of(asked).query(centres, [_PROBES_IN_A_BALL * (1 + (len(changes) == 1))])[0]
    radii = np.maximum(tree.query(centres, [int(part * share * tree.n) + 1 for part in (1, _CORE)])[0], least)
    # A sliver along the hull spans many features, and its differences would outweigh all others.
    sizes = changes[:, :, -1:] / (tree.query(asked, [_NEIGHBOUR])[0][:, 0] ** 2 + 1e-300)
    typical, trials = np.nanmedian(sizes, axis=(0, 3), keepdims=True), np.isfinite(changes[:, 0, -1]).sum(axis=0)
    with np.errstate(all="ignore"):
        squares = np.nansum((changes * np.minimum(_SLIVER * typical / sizes, 1)) ** 2, axis=0)
        falls = np.log(np.divide(*np.nansum(changes**2, axis=0).clip(_ROUNDING**2))) / 2
        figures = np.array([*squares, falls * trials, np.broadcast_to(trials, falls.shape)])
        coarsest, finest, summed_falls, counts = _in_balls(figures, asked, centres, radii)  # in the ball and its core
        pooled, inner = map(_against_the_bowl, np.log(coarsest / finest) / 2)
        rates = np.where(inner < _LOW_RATE, pooled, _against_the_bowl(summed_falls[0] / counts[0]))
    is_flat = finest[1, :-1] < _ROUNDING**2 * counts[1, :-1]
    nearest = tree_of(centres).query(unit)[1]
    return LocalRates(np.where(np.isfinite(rates) & ~is_flat, rates, np.nan).T[nearest], is_flat.T[nearest])
