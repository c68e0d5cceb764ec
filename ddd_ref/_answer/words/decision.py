"""The sentences that lead a report: the target, the errors over the region, where they are worst, and what to do."""

from collections.abc import Iterator

import numpy as np

from ..._base.targets import Target
from ..._base.text import listed, number, position_text
from ..._geometry.coordinates import sides
from ..._model.noise import is_plain
from ..._results.naming import unit_of
from ..outlook import Outlook
from ..readings import Answer
from ..region import MUCH_OUTSIDE, Figures, RegionErrors

_REGIONS = {"queries": "At the queries", "bounds": "Within the bounds", "samples": "Over the sampled area"}
_DECLINED = {"no_error": "the present error is not known", "uncertain": "the rate is too uncertain"}
_GOOD_ENOUGH = 0.01  # of the output's spread, where the caller set no target
_MUCH_BETTER = 2.0  # the interpolant's error over the model's
_MOSTLY_NOISE = 1.5  # The error at a new sample, over the noise. Interpolating pure noise gives 1.1 to 1.3.
_WORTH_MORE_SAMPLES = 0.05  # of the error. A smaller gain from twice the samples is within the error's own doubt.
_UNLIKE_RANGES = 2.0  # A mesh on inputs whose ranges differ by more is clearly another one than on the unit cube.
_LEAST_PERCENT = 0.001
_NAMED_SIDES = 3
_MODEL = "the model (fit, or ddd-ref predict)"


def _interpolants(answer: Answer, region: RegionErrors) -> dict[str, Figures]:
    found = {"linear interpolation": region.linear}
    if region.grid is not None:
        is_a_line = len(answer.layout.inputs.continuous) == 1
        found["multilinear interpolation"] = None if is_a_line else region.grid.multilinear
        found["cubic interpolation"] = region.grid.cubic
    return {name: own for name, own in (found | {"the model": region.model}).items() if own is not None}


def _in_words(names: list[str]) -> str:
    """Such as "linear and cubic interpolation, and the model"."""
    kinds = [name for name in names if "interpolation" in name]
    joined = listed(kinds).replace(" interpolation", "", len(kinds) - 1)
    return (", and " if len(kinds) > 1 else " and ").join(filter(None, [joined, *names[len(kinds) :]]))


def _target(answer: Answer, region: RegionErrors, target: Target) -> str:
    named = _interpolants(answer, region)
    met, missed = ([name for name, own in named.items() if own.meets_target is kept] for kept in (True, False))
    what = f"The target of {target}" + " for the largest error" * region.judge.is_about_largest
    if target.is_percentage:
        missed, met = ([f"{name} ({target.told(named[name].judged or 0.0)})" for name in own] for own in (missed, met))
    outcomes = [f"{word} by {_in_words(names)}" for word, names in (("missed", missed), ("met", met)) if names]
    is_first_met = next(iter(named.values())).meets_target
    return f"{what} is {', but '.join(outcomes[:: -1 if is_first_met else 1])}."


def _errors(answer: Answer, region: RegionErrors, name: str, where: str) -> str:
    unit = f" {found}" if (found := unit_of(name)) else ""

    def amount(own: Figures, of: str = "") -> str:
        percent = 100 * own.error / (region.spread or 1.0)
        share = f"under {_LEAST_PERCENT:g}" if percent < _LEAST_PERCENT else number(percent, ".2g")
        return f"{number(own.error, '.2g')}{unit} ({share}%{of})"

    start = _REGIONS[region.probes.basis]
    if region.linear is None:
        return f"{start}, the model has a root-mean-square error of {amount(region.model, ' of the spread')}."
    others = [f"the model has {amount(region.model)}"]
    if region.grid is not None:
        others += [
            f"{key} {number(own.error, '.2g')}{unit}" for key, own in [*_interpolants(answer, region).items()][1:-1]
        ]
    first = f"{amount(region.linear, ' of the spread')}, and {number(region.linear.largest, '.2g')}{unit} at worst"
    return f"{start}, linear interpolation{where} has a root-mean-square error of {first}. T{listed(others)[1:]}."


def _worst(answer: Answer, region: RegionErrors) -> Iterator[str]:
    inputs, places = answer.layout.inputs, []
    for j, (low, high) in enumerate([] if region.worst is None else region.worst.tolist()):
        name, column = inputs.table.names[j], region.probes.rows[region.inside, j]
        ends = [position_text(end, min(high - low, float(sides(inputs.bounds)[j])) or 1.0, 2) for end in (low, high)]
        if (words := inputs.table.categories.get(name)) is not None:
            ends = [repr(words[int(end)]) for end in (low, high)]
        if low > column.min() or high < column.max():
            places.append(f"{name} is {' to '.join(dict.fromkeys(ends))}")
    short = f"About {region.short_share:.0%} of the region is not resolved."
    if places:
        yield f"Most of the error lies where {listed(places[:_NAMED_SIDES])}."
    if "part_unresolved" in answer.lead.verdict.reasons:
        yield short
    if region.probes.basis != "samples" and (outside := 1 - region.inside.mean()) > MUCH_OUTSIDE:
        yield f"Only the model answers for the {outside:.0%} that is outside the samples' hull."


def count_text(count: float) -> str:
    """To the two digits that a forecast deserves."""
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e12 else f"{count:.1e}"


def _forecast(answer: Answer, region: RegionErrors, target: Target) -> str:
    lead, (needed, declined, _) = answer.lead, answer.region_advice
    if declined == "noise":
        least = max(lead.uncertainty.floor, lead.uncertainty.noise.interval[0])
        return (
            f"No forecast is possible for an error of {target}: interpolating samples with this noise misses a new one "
            f"by {number(least, '.2g')} or more, however many there are."
        )
    if needed is None:
        reason = _DECLINED.get(declined or "", "the rate is too low to extend")
        return f"How many {lead.view.noun} an error of {target} takes cannot be told: {reason}."
    finest = lead.measurement.rates.levels[-1]
    estimate, low, high = (
        count_text(max(count * (finest.groups or finest.samples) / finest.samples, 2))
        for count in (needed.estimate, needed.low, needed.high)
    )
    how = "" if lead.view.groups else " on a grid like this" if region.grid else " scattered like these"
    caveat = "if the rate holds" if lead.verdict.label == "partial" else "if no finer feature or noise appears"
    return f"An error of {target} takes about {estimate} {lead.view.noun}{how} ({low} to {high}), {caveat}."


def _finer_axis(answer: Answer, region: RegionErrors) -> Iterator[str]:
    if region.grid is None or len(region.grid.halved) < 2:
        return
    j, factor = min(region.grid.halved.items(), key=lambda item: item[1])
    if factor < 1 - _WORTH_MORE_SAMPLES:
        own, target = region.grid.multilinear, answer.lead.target
        told = target.told(factor * own.judged) if target and own.judged else number(factor * own.error, ".2g")
        name = answer.layout.inputs.table.names[j]
        yield f"Halving the steps of {name} would help a multilinear table most, and bring its error to {told}."


def _without_a_target(answer: Answer, region: RegionErrors) -> Iterator[str]:
    lead, noise, error = answer.lead, answer.model.noise, (region.linear or region.model).error
    if region.model.error <= _GOOD_ENOUGH * region.spread:
        yield f"Unless you need a smaller error, {_MODEL} is good enough as it is."
    elif is_plain(noise) and error <= _MOSTLY_NOISE * noise.estimate and not lead.view.groups:
        yield (
            f"The error is mostly noise, so use {_MODEL}, which smooths it."
            if noise.basis == "replicates"
            else "The error is mostly scatter. Repeat a few samples: if they differ as much, it is noise, and "
            "smoothing will help more than further samples."
        )
    else:
        if error > _MUCH_BETTER * region.model.error:
            yield f"Use {_MODEL}, which does much better."
        gain, noun = answer.region_advice.gain or 0.0, lead.view.noun
        if lead.view.groups and lead.measurement.directions and lead.measurement.directions.is_weaker_across:
            yield f"To lower the error, add {noun}, not samples."
        elif axis := [*_finer_axis(answer, region)]:
            yield from axis
        elif region.worst is not None:
            yield f"To lower the error, add {noun} first where it is largest."
        elif gain >= _WORTH_MORE_SAMPLES:
            yield f"Twice as many {noun} would lower the interpolant's error by up to {round(gain, 2):.0%}."
        else:
            yield f"To lower the error, add {noun}."


def _next_step(answer: Answer, region: RegionErrors) -> Iterator[str]:
    target = answer.lead.target
    if target is None:
        yield from _without_a_target(answer, region) if answer.lead.verdict.label != "linear" else ()
    elif (region.linear or region.model).meets_target:
        yield "The present samples are enough."
        yield from [_forecast(answer, region, target)] if answer.region_advice.forecast else ()
    elif region.model.meets_target:
        yield f"Use {_MODEL}, for which the present samples are enough."
        yield from _finer_axis(answer, region)
    elif region.linear and (region.linear.judged or 0.0) <= target.size:
        yield "Within the hull the target is met, so add samples outside it."
    else:
        yield _forecast(answer, region, target)
        yield from _finer_axis(answer, region)


def _scaling(answer: Answer, region: RegionErrors) -> Iterator[str]:
    """A mesh depends on the inputs' scales, so the same table in its own units can have a far larger error."""
    layout = answer.lead.view.layout
    ranges = sides(layout.normalisation.bounds) / layout.normalisation.scales
    if region.linear and region.grid is None and np.ptp(np.log(ranges)) > np.log(_UNLIKE_RANGES):
        yield "To get that linear interpolant, scale each input to 0 to 1 first, or use fit with linear=True."


def decision(answer: Answer, name: str, where: str, after: Outlook | None) -> list[str]:
    """``where`` names the coordinates of a reduction, and ``after`` are the figures once the suggestions are run."""
    if (region := answer.region) is None:
        return []
    sentences = [_target(answer, region, answer.lead.target)] if answer.lead.target else []
    if answer.lead.verdict.label == "linear" and region.worst is None:
        return sentences
    sentences += [_errors(answer, region, name, where), *_worst(answer, region), *_next_step(answer, region)]
    if after is not None:
        linear = "" if after.linear is None else f"{number(after.linear.error, '.2g')} for linear interpolation and "
        sentences.append(f"With the suggested points, expect {linear}{number(after.model.error, '.2g')} for the model.")
    return sentences


def usage(answer: Answer) -> list[str]:
    return [] if answer.region is None or answer.lead.verdict.label == "linear" else [*_scaling(answer, answer.region)]
