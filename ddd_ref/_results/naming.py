"""Words for the coordinates of a reduced diagnosis: plain inputs, their logarithms, or directions."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from .._base.text import listed, some_of
from .records import Reduced

_MAIN_SHARE = 0.8  # of a direction's squared weights. Its main inputs are the fewest that hold this much.
_MOST_MAIN = 3  # More names than this make a headline too long for a line.
_MOST_TERMS = 8
_LEAST_WEIGHT = 0.005  # A smaller one would be printed as 0.00.

Directions = Sequence[Sequence[float]] | None


def unit_of(name: str) -> str | None:
    """Return the unit in brackets that a column's name ends with. Those of ``log(load)`` hold no unit."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]$", name)
    return found[1] if found and not name.startswith("log(") else None


def input_names(inputs: Sequence[str], logged: Collection[str] = ()) -> list[str]:
    """Such as ``log(load)`` for an input that is meshed in its logarithm."""
    return [f"log({name})" if name in logged else name for name in inputs]


def _by_weight(weights: Sequence[float]) -> list[int]:
    return sorted(range(len(weights)), key=lambda j: -abs(weights[j]))


def main_inputs(names: Sequence[str], weights: Sequence[float]) -> str:
    """Such as "mostly a and b", or "a, b, c and 5 more" if no three inputs hold most of the direction."""
    order = _by_weight(weights)
    held = np.cumsum([weights[j] ** 2 for j in order])
    main = [names[j] for j in order[: np.searchsorted(held, _MAIN_SHARE * held[-1]) + 1]]
    return f"mostly {listed(main)}" if len(main) <= _MOST_MAIN else some_of(main, _MOST_MAIN)


def coordinates_text(inputs: Sequence[str], logged: Collection[str] = (), directions: Directions = None) -> str:
    """What follows "resolved in": "log(a) and b", "one direction (mostly a and b)" or "2 directions (...; ...)"."""
    names = input_names(inputs, logged)
    if not directions:
        return listed(names)
    count = "one direction" if len(directions) == 1 else f"{len(directions)} directions"
    return f"{count} ({'; '.join(main_inputs(names, weights) for weights in directions)})"


def direction_formula(names: Sequence[str], weights: Sequence[float]) -> str:
    """Such as "0.80 a - 0.60 b", with the largest weights first."""
    order = [j for j in _by_weight(weights) if abs(weights[j]) >= _LEAST_WEIGHT]
    terms = " ".join(f"{'-' if weights[j] < 0 else '+'} {abs(weights[j]):.2f} {names[j]}" for j in order[:_MOST_TERMS])
    rest = order[_MOST_TERMS:]
    more = f", and {len(rest)} more with weights up to {abs(weights[rest[0]]):.2f}" if rest else ""
    return ("-" + terms[2:] if terms.startswith("-") else terms[2:]) + more


def direction_lines(reduced: Reduced) -> list[str]:
    """A sentence, and then a formula for each direction. Empty if plain inputs are meshed."""
    names = input_names(reduced.inputs, reduced.logged)
    lines = [f"Direction {k} = {direction_formula(names, row)}" for k, row in enumerate(reduced.directions or [], 1)]
    return ["A direction is a weighted sum of the inputs, each mapped to the range 0 to 1.", *lines] if lines else []
