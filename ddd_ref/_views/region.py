"""The region is where the user will interpolate. Probes cover it evenly, and the leading view is evaluated at them."""

from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._geometry.coordinates import bounding_box, sides
from .._method.queries import SobolQueries
from .._method.sources import LARGE_TABLE
from .._model.fit import Reduction
from .._structure.layout import Layout
from .._structure.nearby import some_rows
from .._structure.region import AREA_INPUTS, even_probes, in_sampled_area
from ..protocol import Backend, BoolArray, FloatArray, IntArray
from .holdout import Simplices, simplices_at
from .local_rates import LocalRates, local_rates
from .measuring import Measurement
from .probing import FEW_INPUTS, GIVEN_PROBES

# Each probe of a large table needs a patch of the model to itself, and in many inputs each takes a long walk.
_PROBES, _COSTLY_PROBES = 3000, 800
_LEAST_AREA = 0.05  # of the box. A thinner area has too few probes, and too loose a rim.
_SURVEYED, _FILLED = 2048, 0.75  # Among so many rows, even ones have over 0.9 of the box, and normal ones up to 0.5.


class RegionProbes(NamedTuple):
    basis: str  # queries, bounds or samples
    share: float  # of the box
    rows: FloatArray  # of the whole table, in the caller's units
    follow_rows: bool = False  # whether they lie at or by rows, so that only left-out rows tell the model's error
    are_completed: bool = False  # whether the inputs outside the mesh were taken from a near row
    simplices: Simplices | None = None  # None without a mesh
    rates: LocalRates | None = None
    box: FloatArray | None = None  # the caller's bounds

    def kept(self, chosen: BoolArray) -> "RegionProbes":
        return self._replace(
            share=self.share * float(chosen.mean()),
            rows=self.rows[chosen],
            simplices=self.simplices and self.simplices.of(chosen),
            rates=self.rates and LocalRates(self.rates.rates[chosen], self.rates.is_flat[chosen]),
        )


def in_view(layout: Layout, reduction: Reduction | None, rows: FloatArray) -> tuple[FloatArray, IntArray | None]:
    """Return rows of the whole table as points of a view's unit cube, and their cells."""
    own = rows if reduction is None else reduction.projection.rows(rows)
    return layout.normalisation.unit(own[:, layout.inputs.continuous]).clip(-1e30, 1e30), layout.inputs.cells_of(own)


def _rows_at(layout: Layout, unit: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Each value of a discrete input is as common among them as among the samples."""
    return layout.rows_at(unit, None if layout.cells is None else rng.choice(layout.cells, len(unit)))


def _fills_the_box(layout: Layout, rng: np.random.Generator) -> bool:
    rows = layout.originals(some_rows(len(layout.points), _SURVEYED, rng))[:, layout.inputs.continuous]
    is_sampled = in_sampled_area(layout.normalisation.unit(rows), even_probes(_SURVEYED // 8, rows.shape[1], rng))
    return isinstance(layout.queries, SobolQueries) and bool(is_sampled.mean() > _FILLED)


def _among_samples(whole: Layout, reduction: Reduction | None, count: int, rng: np.random.Generator) -> RegionProbes:
    """The area is sought in the coordinates of the mesh. Beyond four inputs, it is the box if the rows fill that."""
    dim, is_logged = len(whole.inputs.continuous), reduction and reduction.projection.coordinates.logged
    if dim > AREA_INPUTS and not is_logged and _fills_the_box(whole, rng):
        return RegionProbes("samples", 1.0, _rows_at(whole, even_probes(count, dim, rng), rng))
    layout = whole if reduction is None else reduction.layout
    if layout.is_wide:
        return RegionProbes("samples", 1.0, layout.originals(some_rows(len(layout.points), count, rng)), True)
    area, has_directions = layout.area, reduction is not None and reduction.projection.directions is not None
    if area is None or has_directions or area.is_sampled.mean() < _LEAST_AREA:
        found = RegionProbes("samples", layout.covered, _rows_at(layout, layout.among_rows(count, rng), rng), True)
    else:
        unit = area.probes[area.is_sampled][:count]
        found = RegionProbes("samples", float(area.is_sampled.mean()), _rows_at(layout, unit, rng))
    if reduction is None:
        return found
    found = found._replace(rows=reduction.completed(found.rows), are_completed=True)
    return found._replace(follow_rows=found.follow_rows or reduction.borrows_inputs)


def _probes(
    whole: Layout, reduction: Reduction | None, box: FloatArray | None, count: int, rng: np.random.Generator
) -> RegionProbes:
    inputs, numeric = whole.inputs, whole.inputs.continuous
    if inputs.queries is not None:
        extent = inputs.bounds[numeric] if box is None else box[numeric]
        spans = sides(bounding_box(inputs.queries[:, numeric]).clip(extent[:, :1], extent[:, 1:]))
        rows = inputs.queries[rng.permutation(some_rows(len(inputs.queries), count, rng))]
        return RegionProbes("queries", float(np.prod(spans / sides(extent).clip(1e-300))), rows)
    if box is None:
        return _among_samples(whole, reduction, count, rng)
    lower, upper = whole.normalisation.unit(box[numeric].T)
    unit = lower + even_probes(count, len(lower), rng) * (upper - lower)
    return RegionProbes("bounds", 1.0, _rows_at(whole, unit, rng), box=box)


def region_probes(
    lead: Measurement,
    whole: Layout,
    reduction: Reduction | None,
    box: FloatArray | None,
    backend: Backend,
    threads: int | None,
) -> RegionProbes:
    """``reduction`` is that of the ``lead``, if it has one. ``box`` is the caller's bounds, for all of the inputs."""
    view = lead.view
    count = _COSTLY_PROBES if len(view.layout.points) >= LARGE_TABLE or view.dim > AREA_INPUTS else _PROBES
    if whole.inputs.queries is not None and view.dim <= FEW_INPUTS and count == _PROBES:
        count = GIVEN_PROBES
    found = _probes(whole, reduction, box, count, stream(view.schedule.seed, "region"))
    if lead.probes is None:
        return found
    unit, cells = in_view(view.layout, reduction, found.rows)
    unit = np.nan_to_num(unit, nan=-1e30)  # A point that has no logarithm lies far outside.
    points = view.layout.normalisation.working(unit)
    return view.with_locator(
        backend,
        threads,
        lambda locate: found._replace(
            simplices=simplices_at(locate, view.samples, None, points, cells),
            rates=local_rates(view, unit, cells, locate) if lead.rates.has_trials else None,
        ),
    )
