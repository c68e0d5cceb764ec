"""How a table's rows lie, once its inputs are sorted: the samples, their cells, groups and holes, and the queries."""

import dataclasses
from typing import NamedTuple

import numpy as np

from .._base.checks import Columns, TooFewSamples
from .._base.seeds import stream
from .._base.settings import TableSettings, digest
from .._base.text import in_words, position_text
from .._geometry.coordinates import checked_box, sides
from .._method.normalisation import Normalisation, stretch_notes
from .._method.queries import (
    SURVEYED_ROWS,
    FixedQueries,
    Queries,
    Survey,
    central_box,
    queries_for_table,
    query_fraction,
)
from .._method.sources import LAZY_BYTES, WorkingRows
from ..protocol import FloatArray, IntArray
from .groups import FEWEST_GROUPS, Groups, find_groups, measure_groups
from .holes import Hole, find_holes
from .inputs import Inputs
from .nearby import codes_of, kept_apart, some_rows, tree_of
from .repeats import Replicates, find_repeats, replicates
from .sharing import joined, twins

_MANY_LINES = 40  # So many lines or planes leave no gap by chance that passes for an outline.
FEW_GROUPS = 12  # Fewer show neither a rate across them nor an outline.


class Layout(NamedTuple):
    inputs: Inputs
    normalisation: Normalisation
    points: FloatArray | WorkingRows  # the samples, in working coordinates
    values: FloatArray
    rows: IntArray | None  # each sample's row of the table, if some were merged
    cells: IntArray | None
    groups: Groups | None
    twins: IntArray | None  # without groups, a code for each sample's point, if the cells repeat a scattered design
    replicates: Replicates | None
    holes: list[Hole]
    queries: Queries
    notes: list[str]

    def originals(self, samples: IntArray) -> FloatArray:
        """All inputs of these samples, in the caller's units."""
        return self.inputs.table.array[samples if self.rows is None else self.rows[samples]]

    def digest(self) -> str | None:
        """Of what the trials owe to the table's structure. None for plain rows, taken as they are."""
        labels = [part for part in (self.cells, self.groups and self.groups.labels) if part is not None]
        return digest(np.array(self.inputs.continuous), *labels) if labels or self.inputs.notes else None


def group_noun(groups: Groups) -> str:
    return "lines" if groups.across.shape == (2, 1) else "groups"


def _given_labels(unit: FloatArray, labels: IntArray | None, distance: float) -> tuple[IntArray | None, list[str]]:
    if labels is None or (repeats := find_repeats(unit, distance)) is None:
        return labels, []
    fewer = joined(labels, repeats)
    before, after = len(np.unique(labels)), int(fewer.max()) + 1
    if after == before:
        return labels, []
    result = "they are taken as repeats" if after == 1 else f"they count as {after:,}"
    return fewer, [f"The {before:,} groups repeat one another's points, so {result}."]


def _groups(
    unit: FloatArray, labels: IntArray | None, box: FloatArray, shared: bool, settings: TableSettings, seed: int
) -> Groups | None:
    """``shared`` tells that several cells may have a sample at one point."""
    rng = stream(seed, "groups")
    if labels is not None:
        codes = codes_of(labels)
        return measure_groups(unit, codes, rng) if 0 < codes.max() < len(unit) - 1 else None
    if settings.groups is False or len(unit) < 4 * FEWEST_GROUPS:
        return None
    if not shared:
        return find_groups(unit, sides(box), rng)
    _, first, copy_of = np.unique(codes_of(unit), return_index=True, return_inverse=True)
    found = find_groups(unit[np.sort(first)], sides(box), rng) if len(first) >= 4 * FEWEST_GROUPS else None
    return found and found._replace(labels=found.labels[np.argsort(np.argsort(first))[copy_of]])


def _distinct(unit: FloatArray) -> FloatArray:
    """Each point once, where several cells have a sample at it. A part of a large table shows whether they do."""
    some = unit[some_rows(len(unit), 4 * SURVEYED_ROWS, np.random.default_rng(0))]
    if codes_of(some).max() == len(some) - 1:
        return unit
    return unit[np.unique(codes_of(unit), return_index=True)[1]]


def _query_cells(inputs: Inputs, given: FloatArray) -> IntArray | None:
    """The cell nearest to each of the caller's queries."""
    if (cells := inputs.cells()) is None:
        return None
    scale = sides(inputs.bounds[inputs.discrete])
    examples = inputs.table.array[np.unique(cells, return_index=True)[1]][:, inputs.discrete]
    return tree_of(examples / scale).query(given[:, inputs.discrete] / scale)[1]


def _survey_of(groups: Groups) -> Survey:
    """So few rows are no denser along the groups than across, and queries among them fall between."""
    dim, across = groups.across.shape
    rows = int(np.clip(float(groups.number) ** (dim / across), 64, SURVEYED_ROWS))
    return (
        Survey(rows) if across == 1 and groups.number >= _MANY_LINES else Survey(rows, min(groups.number, rows), across)
    )


def _queries(
    inputs: Inputs, unit: FloatArray, units: Normalisation, groups: Groups | None, settings: TableSettings, seed: int
) -> tuple[Queries, list[str]]:
    if inputs.queries is not None:
        settings = dataclasses.replace(settings, queries=inputs.queries[:, inputs.continuous])
    elif groups and groups.number < FEW_GROUPS and settings.queries == "auto":
        settings = dataclasses.replace(settings, queries="sobol")
    survey = _survey_of(groups) if groups else Survey()
    queries, notes = queries_for_table(unit, settings, units, inputs.names(inputs.continuous), seed, survey)
    if inputs.queries is not None and isinstance(queries, FixedQueries):
        queries = queries._replace(cells=_query_cells(inputs, inputs.queries))
    return queries, notes


def _groups_note(groups: Groups, names: list[str], given: bool) -> str:
    along = np.flatnonzero((groups.across**2).sum(axis=1) < 0.05)
    direction = f" along {in_words([names[j] for j in along])}" if 0 < len(along) == groups.dense else ""
    noun = group_noun(groups)
    overrule = "" if given else " To overrule that, name them with groups, or give groups=False (--groups none)."
    return (
        f"The rows come in {groups.number:,} {noun}{direction}, of about {len(groups.labels) / groups.number:,.0f} "
        f"samples each. Whole {noun} are shuffled and left out.{overrule}"
    )


def _discrete_note(names: list[str], cells: IntArray, given: bool) -> str:
    within = f"its {cells.max() + 1} values" if len(names) == 1 else f"their {cells.max() + 1} combinations"
    overrule = "" if given else " To overrule that, give discrete=False (--discrete none), or list such inputs."
    return (
        f"Nothing is interpolated across {in_words(names)}: the table is diagnosed within each of {within}, and the "
        f"results are pooled.{overrule}"
    )


def _holes_note(holes: list[Hole], units: Normalisation, names: list[str]) -> str:
    widest, extents = max(holes, key=lambda hole: hole.radius), sides(units.bounds)
    place = ", ".join(
        f"{name} = {position_text(middle, extent, 2)} ± {widest.radius * extent:.2g}"
        for name, middle, extent in zip(names, units.user(widest.centre), extents, strict=True)
    )
    others = f", and in {len(holes) - 1} more place(s)" * (len(holes) > 1)
    return f"The table has a hole: rows are missing around {place}{others}."


def _two_level_notes(unit: FloatArray, names: list[str]) -> list[str]:
    """The first rows rule out most inputs."""

    def at_the_ends(column: FloatArray) -> bool:
        return bool(np.all(np.abs(column - 0.5) > 0.5 - 1e-9))

    found = [name for name, own in zip(names, unit.T, strict=True) if at_the_ends(own[:64]) and at_the_ends(own)]
    return [
        f"Only two values of {in_words(found)} were sampled, and those show no bend between them: 'linear' and "
        "'negligible' compare the two alone. Add runs at a value in between."
    ] * bool(found)


def lay_out(inputs: Inputs, values: FloatArray, settings: TableSettings, seed: int) -> Layout:
    names, points = inputs.names(inputs.continuous), inputs.points()
    units = Normalisation.of(checked_box(Columns(points, names)), settings.rescale)
    unit, cells, rows, scatter = units.unit(points), inputs.cells(), None, None
    labels, notes = _given_labels(unit, inputs.groups, settings.merge_distance)
    notes += stretch_notes(unit, names) + _two_level_notes(unit, names)
    if (repeats := find_repeats(kept_apart(unit, cells), settings.merge_distance)) is not None:
        scatter, rows = replicates(repeats, values), repeats.kept(np.arange(len(unit)))
        unit, values = repeats.averaged(unit), repeats.averaged(values)
        cells, labels = (None if part is None else part[rows] for part in (cells, labels))
    if len(unit) <= len(names):
        raise TooFewSamples(f"after merging {len(points) - len(unit):,} repeated points, there are too few samples")
    groups = _groups(unit, labels, units.bounds, cells is not None, settings, seed)
    places = unit if cells is None else _distinct(unit)
    queries, shape_notes = _queries(inputs, places, units, groups, settings, seed)
    holes = []
    if groups is None and inputs.queries is None:
        rng = stream(seed, "holes")
        some = places[some_rows(len(places), 2 * SURVEYED_ROWS, rng)]
        holes = find_holes(some, central_box(some, query_fraction(settings, len(names))), rng)
    if groups:
        notes.append(_groups_note(groups, names, isinstance(settings.groups, np.ndarray)))
    if cells is not None:
        notes.append(_discrete_note(inputs.names(inputs.discrete), cells, settings.discrete is not None))
    notes += [_holes_note(holes, units, names)] if holes else []
    is_lazy = unit.nbytes > LAZY_BYTES and rows is None and groups is None and points.flags.c_contiguous
    working = WorkingRows(points, units) if is_lazy else units.working(unit)
    shared, notes = None if groups else twins(unit, places), notes + shape_notes
    return Layout(inputs, units, working, values, rows, cells, groups, shared, scatter, holes, queries, notes)
