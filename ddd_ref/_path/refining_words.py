"""What a refinement's report says of why it stopped, and of where its error holds."""

from typing import NamedTuple

import numpy as np

from .._base.settings import FunctionSettings
from .._base.targets import Target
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
    targets: list[Target | None]
    floors: FloatArray | None  # the least error that each output's noise allows
    checked_on: int  # the fresh points that confirmed the target
    widest_gap: float  # the farthest that a query is from a sample, in sides of the box


def why_it_stopped(course: Refinement, found: Diagnosis, budget: int, ending: Ending) -> str:
    """It tells of the output that is farthest from its target, or without targets of that with the largest error."""
    errors, targets, names = course.rounds[-1].errors, ending.targets, [output.name for output in found.outputs]
    counted = [k for k, target in enumerate(targets) if target or not any(targets)]
    after = f"The refinement stopped after {len(course.points):,} of {budget:,} evaluations"
    at_budget = f"The refinement stopped at its budget of {budget:,} evaluations"
    if course.stopped == "noise" and (floors := ending.floors) is not None:
        barred = [f"{own} for {names[k]}" for k, own in enumerate(targets) if own and floors[k] > own.size]
        return (
            f"{after}: noise puts the target of {some_of(barred)} out of reach. Evaluations at nearly the same point "
            "differ by too much."
        )
    if any(errors[k] is None for k in counted):
        return f"{at_budget}, which are too few to tell the error."
    worst = max(counted, key=lambda k: (errors[k] or 0.0) / (targets[k] or Target(1.0)).size)
    size, target = errors[worst] or 0.0, targets[worst]
    whose = "model's " * ending.aim.of_model + "largest " * ending.aim.is_largest + "error"
    where = f" in the worst output, {names[worst]}," * (len(errors) > 1)
    error = f"the {whose}{where} is about {target.told(size) if target else number(size)}"
    if course.stopped == "target":
        return f"{after}: {error}, so the target of {target} is met." + bool(ending.checked_on) * (
            f" A check on {ending.checked_on:,} fresh points agreed. A feature narrower than "
            f"{min(2 * ending.widest_gap, 1):.0%} of the box's side could still lie between the samples."
        )
    if target and size <= target.size:
        return f"{at_budget}, where {error}. The target of {target} may be met, but no fresh points have confirmed it."
    return f"{at_budget}, where {error}." + (f" The target of {target} is not met." if target else "")


def _how_to_use(settings: FunctionSettings, columns: FunctionColumns, seed: int) -> list[str]:
    """The error holds only for the same predictor, in the same coordinates."""
    logged = [columns.names[j] for j in columns.logged] + columns.logged_outputs
    if settings.refine == "model":
        how = f", in the logarithm of {some_of(logged)}" * bool(logged)
        return [
            f"The refinement was for the model, so predict with fit(points, values, rng={seed}) or ddd-ref predict "
            f"--seed {seed}{how}. The verdict, the rate and the forecast are about the linear interpolant, whose error "
            "may be far larger."
        ]
    steps = [f"take the logarithm of {some_of(logged)}"] * bool(logged)
    if settings.rescale and np.ptp(sides(columns.box)) > 0:
        steps.append("rescale each input to the unit interval by its bounds")
    return bool(steps) * [
        f"Before you interpolate the evaluations, {', and then '.join(steps)}. The error holds in those coordinates, "
        "and may be far larger in others."
    ]


def scope_notes(settings: FunctionSettings, columns: FunctionColumns, covered: float, seed: int) -> list[str]:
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
    return notes + _how_to_use(settings, columns, seed)
