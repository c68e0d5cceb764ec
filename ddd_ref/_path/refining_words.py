"""What a refinement's report says of why it stopped, and of where its error holds."""

from typing import NamedTuple

import numpy as np

from .._base.settings import FunctionSettings
from .._base.text import number, some_of
from .._geometry.coordinates import sides
from .._results.records import Refinement
from .._results.result import Diagnosis
from .._sampling import Aim
from .._sampling.designs import has_corners
from ..protocol import FloatArray
from .function_columns import FunctionColumns


class Ending(NamedTuple):
    aim: Aim
    floors: FloatArray | None  # the least error that each output's noise allows
    checked_on: int  # the fresh points that confirmed the target
    widest_gap: float  # the farthest that a query is from a sample, in sides of the box


def why_it_stopped(course: Refinement, found: Diagnosis, budget: int, ending: Ending) -> str:
    target, spent = found.settings["target_error"], f"{len(course.points):,} of {budget:,} evaluations"
    errors = course.rounds[-1].errors
    worst = max((error for error in errors if error is not None), default=None)
    whose = "model's " * ending.aim.of_model + "largest " * ending.aim.is_largest + "error"
    error = f"the {whose}{' in the worst output' * (len(errors) > 1)} is about {number(worst)}"
    if course.stopped == "target":
        text = f"The refinement stopped after {spent}: {error}, so the target of {target:g} is met."
        return text + bool(ending.checked_on) * (
            f" A check on {ending.checked_on:,} fresh points agreed. A feature narrower than "
            f"{min(2 * ending.widest_gap, 1):.0%} of the box's side could still lie between the samples."
        )
    if course.stopped == "noise" and (floors := ending.floors) is not None:
        names = some_of([output.name for output, floor in zip(found.outputs, floors, strict=True) if floor > target])
        return (
            f"The refinement stopped after {spent}: noise puts the target of {target:g} out of reach for {names}. "
            "Evaluations at nearly the same point differ by too much."
        )
    text = f"The refinement stopped at its budget of {budget:,} evaluations"
    if worst is None or None in errors:
        return text + ", which are too few to tell the error."
    if target and worst <= target:
        return f"{text}, where {error}. The target of {target:g} may be met, but no check on fresh points confirms it."
    return f"{text}, where {error}." + (f" The target of {target:g} is not met." if target else "")


def _how_to_use(settings: FunctionSettings, columns: FunctionColumns) -> list[str]:
    """The error holds only for the same predictor, in the same coordinates."""
    logged = [columns.names[j] for j in columns.logged] + columns.logged_outputs
    if settings.refine == "model":
        call = f"fit(points, values{f', log={logged}' * bool(logged)})"
        return [
            f"The refinement was for the model, so predict with {call} or ddd-ref predict. The verdict, the rate and "
            "the forecast are about the linear interpolant, whose error may be far larger."
        ]
    steps = [f"take the logarithm of {some_of(logged)}"] * bool(logged)
    if settings.rescale and np.ptp(sides(columns.box)) > 0:
        steps.append("rescale each input to the unit interval by its bounds")
    return bool(steps) * [
        f"Before you interpolate the evaluations, {', and then '.join(steps)}. The error holds in those coordinates, "
        "and may be far larger in others."
    ]


def scope_notes(settings: FunctionSettings, columns: FunctionColumns, covered: float) -> list[str]:
    """``covered`` is the share of the queries at which failed runs leave an interpolant."""
    notes, dim = [], len(columns.names)
    if not has_corners(dim, settings.budget or 0):
        notes.append(
            f"The budget is too small to evaluate the box's {2**dim:,} corners, so the samples' hull does not fill "
            "it. The error is about the queries inside that hull."
        )
    elif isinstance(settings.queries, str) and settings.query_fraction is None and covered == 1:
        notes.append("The error is taken over the whole box, and not over the samples.")
    if covered < 1:
        notes.append(
            f"The error leaves out the {100 * (1 - covered):.2g}% of the queries that are nearest to a failed run, or "
            "outside the hull of the others."
        )
    return notes + _how_to_use(settings, columns)
