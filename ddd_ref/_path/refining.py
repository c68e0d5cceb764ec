"""The loop of ``refine``: evaluate a batch, fit, choose the next, and stop at the budget, the target or the noise."""

import dataclasses
import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from .._base.seeds import stream
from .._geometry.registry import logger
from .._results.records import Refinement, Round
from .._results.result import Diagnosis
from .._sampling import Aim
from .._sampling.checking import fresh_points, points_about
from .._sampling.designs import first_points, more_evenly, not_among, twins_of
from .._structure.layout import first_level
from ..protocol import BoolArray, FloatArray
from .refiner import Refiner, unless_too_few
from .refining_rounds import Samples, Survey
from .refining_words import Ending, scope_notes, why_it_stopped

# These were set on the first family of studies/refining.py.
_GROWTH, _SMALLEST_BATCH = 0.3, 16  # A batch adds this share to the evaluations, and at least so many.
_SMALLEST_MODEL_BATCH = 8
_LEAST_GROWTH = 0.08  # near a target. Smaller steps would ask for one diagnosis after another.
_MODEL_ORDER = 8  # The model's error falls with about this power of the spacing, and the interpolant's with 2.
_CHECK_SHARE = 0.08  # of the evaluations so far
_LEAST_TRUST = 0.6  # A batch that the model misses by less than expected lowers its error to this share at most.
_CHANCE = 1.2  # A root mean square of so few misses may exceed the true one by this factor.


class Standing(NamedTuple):
    """Where a refinement stands after ``size`` evaluations."""

    size: int
    samples: Samples
    survey: Survey | None = None
    errors: FloatArray = np.full(1, np.nan)  # the survey's, raised if the last batch showed the one before to be low
    checked_on: int = 0  # the fresh points that have confirmed the target, if nothing since has put it in doubt
    trust: FloatArray | float = 1.0  # the share of the expected miss that the last full batch showed, up to 1

    @property
    def evenness(self) -> float:
        return self.survey.evenness if self.survey else 1.0


def _smallest_batch(refiner: Refiner) -> int:
    return _SMALLEST_MODEL_BATCH if refiner.aim.of_model else _SMALLEST_BATCH


def _check_points(refiner: Refiner, size: int) -> FloatArray:
    """They depend on no fit, so a resumed run can tell that a saved batch was a check."""
    count, rng = max(int(_CHECK_SHARE * size), _smallest_batch(refiner)), stream(refiner.seed, "check", size)
    region = refiner.queries[refiner.samples(slice(size)).may_succeed(refiner.queries)]
    return fresh_points(refiner.unit(slice(size)), region, count, rng) if len(region) else region


def _was_a_check(refiner: Refiner, start: int, size: int) -> bool:
    """The budget may have cut it short, to no less than half."""
    points, batch = _check_points(refiner, start), refiner.unit(slice(start, size))
    is_enough = len(points) >= len(batch) >= min(len(points), _SMALLEST_MODEL_BATCH)
    return is_enough and np.allclose(points[: len(batch)], batch, atol=1e-4)


def _standing(refiner: Refiner, size: int, before: Standing) -> Standing:
    """Each batch tests the survey before it, since that had not seen its values."""
    samples = refiner.samples(slice(size))
    target = samples.allowed
    if (survey := refiner.survey(samples)) is None:
        return Standing(size, samples, errors=np.full(samples.values.shape[1], np.nan))
    if not any(samples.targets) or before.survey is None:
        return Standing(size, samples, survey, survey.errors)
    fresh, earlier = refiner.samples(slice(before.size, size)), before.survey
    if (tried := refiner.with_locator(functools.partial(earlier.tried_on, fresh), samples)) is None:
        return Standing(size, samples, survey, survey.errors, before.checked_on)
    missed, expected = tried
    allowed = target * (1.0 if refiner.aim.is_largest else _CHANCE)
    if _was_a_check(refiner, before.size, size):
        # The check's points lie in gaps, so only what they miss beyond the expected counts towards a mean.
        beyond = np.sqrt((missed - expected).clip(0)) * np.sqrt(missed + expected)
        shown = missed if refiner.aim.is_largest else np.hypot(earlier.errors * before.trust, beyond)
        if (shown <= allowed).all():
            return Standing(size, samples, survey, survey.errors * before.trust, len(fresh.unit), before.trust)
        return Standing(size, samples, survey, np.maximum(survey.errors, np.where(shown > allowed, shown, 0)))
    is_trusted = refiner.aim == Aim(of_model=True) and size - before.size >= _SMALLEST_MODEL_BATCH
    trust = (missed / expected.clip(1e-300)).clip(_LEAST_TRUST, 1) if is_trusted else before.trust
    errors = survey.errors * np.where(missed > (most := np.maximum(expected, target)), missed / most, trust)
    return Standing(size, samples, survey, errors, before.checked_on * bool((errors <= _CHANCE * target).all()), trust)


def _seems(refiner: Refiner, now: Standing) -> str | None:
    """A reason to stop that the survey suggests. With few samples, a narrow feature is too easily missed."""
    target, fewest = now.samples.allowed, first_level(now.samples.unit.shape[1])
    if (
        now.survey is None
        or not any(now.samples.targets)
        or len(now.samples.unit) < fewest / (2 if refiner.aim.of_model else 1)
    ):
        return None
    is_met = (now.errors <= target) | np.isinf(target)
    return "target" if is_met.all() else "noise" if (is_met | (now.survey.floors > target)).all() else None


def _follow_up(refiner: Refiner, now: Standing) -> FloatArray:
    assert now.survey is not None
    gap = float(np.median(now.samples.gaps(refiner.queries)))
    return points_about(now.survey.lone, refiner.unit(slice(now.size)), gap)


def _batch_size(refiner: Refiner, now: Standing) -> int:
    """No more than a target should take."""
    growth, target, of_model = _GROWTH, now.samples.allowed, refiner.aim.of_model
    if any(now.samples.targets) and np.isfinite(now.errors).all():
        power = now.samples.unit.shape[1] / (_MODEL_ORDER if of_model else 2)
        growth = min(max(min((now.errors / target).max(), 100.0) ** power - 1, _LEAST_GROWTH), _GROWTH)
    return max(int(growth * now.size), _smallest_batch(refiner))


def _next_batch(refiner: Refiner, now: Standing, seems: str | None) -> FloatArray:
    """It does not depend on the budget, so a larger one goes on as if it had been given."""
    known, seed = refiner.unit(slice(None)), refiner.seed
    count, rng = _batch_size(refiner, now), stream(seed, "batch", len(refiner.ledger.rounds))
    batch = first_points(known, refiner.budget, seed)
    if not len(batch) and seems == "noise" and now.samples.twins is None:
        batch = twins_of(now.samples.unit, _SMALLEST_BATCH, rng)
    if not len(batch) and seems == "target":
        batch = _follow_up(refiner, now)
        batch = batch if len(batch) or now.checked_on else _check_points(refiner, now.size)
    if not len(batch) and (survey := now.survey) is not None:
        # A mesh takes so many runs that it can spare some for lone samples in every round.
        first = known[:0] if refiner.aim.of_model else _follow_up(refiner, now)[: count // 2]
        batch = refiner.with_locator(lambda locate: survey.next_batch(count - len(first), locate, rng), now.samples)
        batch = np.vstack([first, not_among(batch, first)])
    return batch if len(batch) else more_evenly(known, count, seed)


def _reason_to_stop(refiner: Refiner, now: Standing, seems: str | None) -> str | None:
    if seems == "noise":
        return None if now.samples.twins is None else seems
    if seems != "target" or len(_follow_up(refiner, now)):
        return None
    # If every query has been evaluated, there is nothing left to check.
    return seems if now.checked_on or not len(_check_points(refiner, now.size)) else None


def _final_errors(refiner: Refiner, now: Standing, diagnosis: Diagnosis) -> FloatArray:
    """A diagnosis has the last word on the one error that it estimates: the interpolant's root mean square."""
    if any(refiner.aim):
        return now.errors
    is_relative = [bool(own and own.is_relative) for own in now.samples.targets]
    return np.where(is_relative, now.errors, np.array([output.error_estimate for output in diagnosis.outputs], float))


def _agrees(refiner: Refiner, now: Standing, diagnosis: Diagnosis, reason: str) -> bool:
    """Whether each output has met the target, or cannot."""
    target = now.samples.allowed
    is_beyond: BoolArray | bool = now.survey is not None and reason == "noise" and now.survey.floors > target
    is_met = (_final_errors(refiner, now, diagnosis) <= target) | np.isinf(target)
    if not refiner.aim.of_model:  # The report leads with the region, and must not contradict the reason to stop.
        is_met &= [output.region is None or output.region.meets_target is not False for output in diagnosis.outputs]
    return bool((is_met | is_beyond).all())


def _listed(numbers: FloatArray) -> list[float | None]:
    return [number if math.isfinite(number) else None for number in numbers.tolist()]


def _concluded(refiner: Refiner, now: Standing, rounds: list[Round], diagnosis: Diagnosis, stopped: str) -> Diagnosis:
    points, values = refiner.ledger.points[: now.size], refiner.ledger.values[: now.size]
    rounds = [*rounds[:-1], Round(now.size, _listed(_final_errors(refiner, now, diagnosis)))]
    failed = np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist()
    course = Refinement(stopped, rounds, points.tolist(), failed, list(map(_listed, values)))
    widest = float(now.samples.gaps(refiner.queries).max(initial=0.0))
    ending = Ending(refiner.aim, now.samples.targets, now.survey.floors if now.survey else None, now.checked_on, widest)
    notes = [
        why_it_stopped(course, diagnosis, refiner.budget, ending),
        *scope_notes(refiner.settings, refiner.columns, refiner.share_covered(now.samples), refiner.seed),
    ]
    return dataclasses.replace(diagnosis, refinement=course, notes=notes + diagnosis.notes)


def refine(refiner: Refiner) -> Diagnosis:
    """The rounds that a ledger holds already are surveyed again, but neither chosen nor evaluated again."""
    ledger, budget = refiner.ledger, refiner.budget
    rounds: list[Round] = []
    now, seems = Standing(0, refiner.samples(slice(0))), None
    for number in itertools.count():
        if number == len(ledger.rounds):
            refiner.plan(_next_batch(refiner, now, seems))
        if not ledger.known[: (size := min(ledger.rounds[number], budget))].all():
            refiner.carry_out(size)
        now = _standing(refiner, size, now)
        if not len(now.samples.unit):
            logger.warning("All %s evaluations so far gave NaN or an infinity.", f"{size:,}")
        rounds.append(Round(size, _listed(now.errors)))
        reason = _reason_to_stop(refiner, now, seems := _seems(refiner, now))
        if size == budget:
            break
        if reason and not ledger.known[size:budget].any():
            diagnosis = unless_too_few(functools.partial(refiner.diagnosis, size, reason, now.evenness))
            if diagnosis and _agrees(refiner, now, diagnosis, reason):
                return _concluded(refiner, now, rounds, diagnosis, reason)
    diagnosis = refiner.diagnosis(budget, reason or "budget", now.evenness)
    stopped = reason if reason and _agrees(refiner, now, diagnosis, reason) else "budget"
    return _concluded(refiner, now, rounds, diagnosis, stopped)
