"""The sentences that tell what was found of a table's layout."""

import numpy as np

from .._base.text import in_words, position_text
from .._geometry.coordinates import bounding_box, sides
from .._method.normalisation import Normalisation
from ..protocol import FloatArray, IntArray
from .groups import Groups


def groups_note(groups: Groups, names: list[str], given: bool) -> str:
    along = np.flatnonzero((groups.across**2).sum(axis=1) < 0.05)
    direction = f" along {in_words([names[j] for j in along])}" if 0 < len(along) == groups.dense else ""
    noun = groups.noun
    overrule = "" if given else " To overrule that, name them with groups, or give groups=False (--groups none)."
    return (
        f"The rows come in {groups.number:,} {noun}{direction}, of about {len(groups.labels) / groups.number:,.0f} "
        f"samples each. Whole {noun} are shuffled and left out.{overrule}"
    )


def discrete_note(names: list[str], cells: IntArray, given: bool) -> str:
    within = f"its {cells.max() + 1} values" if len(names) == 1 else f"their {cells.max() + 1} combinations"
    overrule = "" if given else " To overrule that, give discrete=False (--discrete none), or list such inputs."
    return (
        f"Nothing is interpolated across {in_words(names)}: the table is diagnosed within each of {within}, and the "
        f"results are pooled.{overrule}"
    )


def holes_note(probes: FloatArray, units: Normalisation, names: list[str]) -> str:
    """The ``probes`` are those of the unit cube that lie in a hole."""
    lower, upper = units.user(bounding_box(probes).T)
    place = ", ".join(
        f"{name} = {position_text((low + high) / 2, extent, 2)} ± {(high - low) / 2:.2g}"
        for name, low, high, extent in zip(names, lower, upper, sides(units.bounds), strict=True)
    )
    return f"The table has a hole: rows are missing within {place}."


def two_level_notes(unit: FloatArray, names: list[str]) -> list[str]:
    """Name the inputs that take only two values. A look at the first rows rules out most of the others."""

    def at_the_ends(column: FloatArray) -> bool:
        return bool(np.all(np.abs(column - 0.5) > 0.5 - 1e-9))

    found = [name for name, own in zip(names, unit.T, strict=True) if at_the_ends(own[:64]) and at_the_ends(own)]
    return [
        f"Only two values of {in_words(found)} were sampled, and those show no bend between them: 'linear' and "
        "'negligible' compare the two alone. Add runs at a value in between."
    ] * bool(found)
