"""How to report a level's spacing: as one length where the inputs are alike, and otherwise input by input."""

import math
import re
from typing import NamedTuple

from .._base.text import number
from .naming import input_names, unit_of
from .records import DiagnosisRecord, Level, Output, Reduced

_SAME_RANGE = 1.25  # Unnamed inputs count as one kind of quantity if their ranges are within this factor.
_SIMILAR_RANGE = 4.0  # Beyond this factor, the mean spacing is far from that of either input, even in one unit.
_RESIDUE = 1e-9  # of the widest range. An input that got no mesh and varies by less is a constant.
_MOST_LISTED = 6
_UNNAMED = re.compile(r"x_?\d+", re.I)
_KINDS = (
    re.compile(r"[xyz]|east(ing)?|north(ing)?|points:\d|[xyz][ _]?(loc|coord)\w*", re.I),
    re.compile(r"(nav_)?(lon|long|longitude|lat|latitude)", re.I),
)


def _common_unit(names: list[str]) -> str | None:
    """The unit in brackets that all names end with, if any."""
    units = set(map(unit_of, names))
    return units.pop() if len(units) == 1 else None


def _are_alike(sides: dict[str, float]) -> bool:
    names, ratio = list(sides), max(sides.values()) / min(sides.values())
    if len(names) == 1 or _common_unit(names) or any(all(map(kind.fullmatch, names)) for kind in _KINDS):
        return ratio <= _SIMILAR_RANGE
    return all(map(_UNNAMED.fullmatch, names)) and ratio <= _SAME_RANGE


def _directions(levels: list[Level]) -> int | None:
    """The number of directions in which the spacing shrinks."""
    first, last = levels[0], levels[-1]
    if not (last.samples > first.samples and first.spacing > last.spacing):
        return None
    return max(round(math.log(last.samples / first.samples) / math.log(first.spacing / last.spacing)), 1)


def _sides(diagnosis: DiagnosisRecord, part: Output | Reduced) -> dict[str, float]:
    """The range of each coordinate that is meshed. A direction has no unit, so its range counts as 1."""
    names, logged = (part.inputs, part.logged) if isinstance(part, Reduced) else (diagnosis.inputs, [])
    if isinstance(part, Reduced) and part.directions:
        return {f"direction {k + 1}": 1.0 for k in range(len(part.directions))}
    titles = input_names(diagnosis.inputs, logged)
    return {
        title: math.log(high) - math.log(low) if name in logged else high - low
        for name, title, (low, high) in zip(diagnosis.inputs, titles, diagnosis.bounds, strict=True)
        if name in names and name not in diagnosis.discrete and high > low
    }


class Spacing(NamedTuple):
    """The spacings of one set of levels."""

    sides: dict[str, float]  # the range of each coordinate along which they are measured
    length: float | None  # A level's spacing over this is the share of each range. None if it cannot be worked out.
    grouped: bool
    is_one_length: bool
    in_directions: bool = False
    steps: dict[str, float] | None = None  # of a rectangular grid, over its finest spacing

    @classmethod
    def of(cls, diagnosis: DiagnosisRecord, part: Output | Reduced) -> "Spacing":
        names, finest = part.inputs if isinstance(part, Reduced) else diagnosis.inputs, part.levels[-1]
        sides = _sides(diagnosis, part)
        if not sides:
            return cls(sides, None, bool(finest.groups), False)
        dim = len(sides) if diagnosis.kind == "sweep" else _directions(part.levels)
        if (dim or 0) < len(sides):
            sides = {name: side for name, side in sides.items() if side > _RESIDUE * max(sides.values())}
        # Each cell of the discrete inputs has a mesh of its own, so there the count alone does not give the spacing.
        by_count = not set(names) & set(diagnosis.discrete)
        length = None
        if dim and by_count:
            length = finest.spacing * (finest.groups or finest.samples) ** (1 / dim)
        elif not finest.groups and dim in (None, len(sides)):
            length = sum(sides.values()) / len(sides)
        if isinstance(part, Reduced) and (part.logged or part.directions):
            return cls(sides, length, bool(finest.groups), False, bool(part.directions))
        is_one_length = diagnosis.settings.get("rescale") is False or _are_alike(sides)
        grid = next((own.region.grid for own in diagnosis.outputs if own.region and own.region.grid), None)
        if grid and not finest.groups and set(sides) <= set(grid.steps):
            steps = {name: grid.steps[name] / finest.spacing for name in sides}
            return cls(sides, length, False, is_one_length, steps=steps)
        return cls(sides, length, bool(finest.groups), is_one_length)

    def by_input(self, level: Level) -> dict[str, float]:
        """The spacing in each input's own units. Empty for directions and for groups, which follow no input."""
        if self.length is None or self.grouped or self.in_directions:
            return {}
        if self.steps is not None:
            return {name: step * level.spacing for name, step in self.steps.items()}
        return {name: side * level.spacing / self.length for name, side in self.sides.items()}

    def position(self, level: Level) -> float:
        """Where a level stands on the horizontal axis of a chart."""
        return level.spacing if self.is_one_length else level.groups or level.samples

    def label(self) -> str:
        if not self.is_one_length:
            return "groups" if self.grouped else "samples"
        names = list(self.sides)
        what = "spacing across the groups" if self.grouped else "sample spacing"
        if unit := _common_unit(names):
            return f"{what} ({unit})"
        return what if self.grouped or len(names) > 3 else f"{what} in {', '.join(names)}"

    def sentences(self, level: Level) -> list[str]:
        """A sentence that gives a level's spacing, where the chart's axis only counts samples or groups."""
        if self.is_one_length or self.length is None:
            return []
        share = f"{100 * level.spacing / self.length:.2g}%"
        if self.in_directions:
            count = f"{level.groups:,} groups" if self.grouped else f"{level.samples:,} samples"
            return [f"With {count} the spacing is {share} of the range along each direction."]
        if self.grouped:
            return [f"With {level.groups:,} groups the spacing is {share} of the range of each input across them."]
        steps = [f"{number(step)} in {name}" for name, step in self.by_input(level).items()]
        told = f"{share} of each input's range" if len(steps) > _MOST_LISTED else ", ".join(steps)
        return [f"With {level.samples:,} samples the spacing is {told}."]
