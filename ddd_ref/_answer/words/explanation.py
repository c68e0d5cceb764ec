"""The answer in plain words: which inputs matter, whether the samples resolve them, the noise, and what to do."""

import math
from collections.abc import Sequence

from ..._base.targets import Target
from ..._base.text import number
from ..._model.noise import ROUNDING, is_plain
from ..._results.naming import coordinates_text
from ..readings import Answer, Reading
from .inputs import input_sentences, share_text
from .verdicts import limit_sentences, verdict_sentence

_MUCH_BETTER = 2.0  # the interpolant's error over the smooth fit's
_MOSTLY_NOISE = 1.5  # The error at a new sample, over the noise. Interpolating pure noise gives 1.1 to 1.3.
_FEW_MERGED = 0.05  # With less of the variance averaged away, the means are as good as the samples.
_WORTH_MORE_SAMPLES = 0.05  # of the error. A smaller gain from twice the samples is within the error's own doubt.
_NAMED_ROWS = 8
_DECLINED = {
    "no_error": "the present error is not known",
    "uncertain": "the rate is too uncertain",
    "flat": "the error hardly falls with more samples",
}


def _ranged(estimate: float, bounds: Sequence[float], form: str) -> str:
    return f"{number(estimate)} ({number(bounds[0], form)} to {number(bounds[1], form)})"


def _where(answer: Answer) -> str:
    if not answer.is_reduced or answer.model.reduction is None:
        return ""
    return " in " + coordinates_text(*answer.model.reduction.projection.named(answer.layout.inputs))


def _noise(answer: Answer) -> list[str]:
    noise, spread, lead, words = answer.model.noise, answer.model.spread, answer.lead, []
    figure = _ranged(noise.estimate, noise.interval, ".3g")
    if lead.verdict.label == "linear":
        return []
    if noise.basis == "replicates":
        words.append(f"The repeats show that one sample's noise is {figure}.")
    elif not is_plain(noise) or noise.estimate < ROUNDING * spread:
        words.append(f"Noise, if any, is below {number(noise.interval[1], '.2g')}.")
    else:
        share = share_text(min(noise.estimate / (spread or 1.0), 1.0))
        words.append(f"The noise, with any features finer than the spacing, is {figure}: {share} of the spread.")
    repeats, column = answer.layout.replicates, answer.whole.measurement.column
    if noise.basis != "replicates" and repeats and repeats.enough and repeats.deviation[column]:
        row = answer.layout.originals(repeats.local[:, [column]].argmax(axis=0))[0]
        place = ", ".join(
            f"{name} = {number(at, '.4g')}" for name, at in zip(answer.layout.inputs.table.names, row, strict=True)
        )
        words.append(
            f"Rows at the same point disagree by {number(repeats.deviation[column])}, most of all at {place}. That is "
            "more than the model misses other rows by, so it counts only there. They may be the two sides of a step."
        )
    if noise.range:
        words[0] += f" It is uneven, and runs from {' to '.join(number(end, '.2g') for end in noise.range)}."
    if lead.verdict.label == "unresolved" and (level := lead.measurement.rates.noise_level):
        if not (is_plain(noise) and abs(level / noise.estimate - 1) < 0.25):
            words.append(f"What is unresolved has a standard deviation of {number(level)}.")
        if level < ROUNDING * spread:
            words.append("So little may be no more than the rounding of the stored numbers.")
    return words


def _error(answer: Answer) -> list[str]:
    lead, reduction = answer.lead, answer.model.reduction
    if lead.error is None or lead.uncertainty.error is None or lead.verdict.label == "linear":
        return []
    figure = _ranged(lead.error, lead.uncertainty.error[1:], ".2g")
    if not answer.is_reduced or reduction is None:
        return [f"Interpolating with all samples has a root-mean-square error of about {figure}."]
    projection, inputs = reduction.projection, answer.layout.inputs
    is_all = projection.directions is None and projection.meshed == inputs.continuous
    others = any(
        e.role != "negligible" and j not in projection.meshed + projection.apart
        for j, e in enumerate(answer.model.effects)
    )
    trend = ", with a fitted trend for the rest," * (others and bool(projection.trend.terms))
    text = (
        f"Interpolating{_where(answer)}{' alone' * (not is_all)}{trend} has a root-mean-square error of about {figure}."
    )
    given = " as given" * any(j in projection.coordinates.logged for j in projection.meshed)
    return [text + (f" In all inputs{given} it would be {number(answer.whole.error)}." if answer.whole.error else "")]


def _smooth_model(answer: Answer) -> list[str]:
    lead, own = answer.lead, answer.model.surrogate.error
    figure = _ranged(own.estimate, own[1:], ".2g")
    if lead.verdict.label == "linear" or answer.whole.verdict.label == "linear":
        return []
    if own.estimate < 1e-9 * answer.model.spread:
        return ["A smooth model (fit, or ddd-ref predict) reproduces left-out samples to within rounding."]
    if lead.error is None:
        return [f"A smooth model (fit, or ddd-ref predict) misses a new row by about {figure}."]
    at_queries = lead.uncertainty.smooth_error
    if lead.error <= _MUCH_BETTER * max(own.estimate, at_queries):
        return []
    if at_queries > _MUCH_BETTER * own.estimate:  # The queries lie between levels or groups, and the rows on them.
        figure = f"{at_queries:.2g} in the table's gaps, and of {figure} at a row like its own"
    return [f"A smooth model (fit, or ddd-ref predict) does much better, with an error of about {figure}."]


def _means(reading: Reading) -> list[str]:
    repeats, column = reading.view.layout.replicates, reading.measurement.column
    if (
        not (repeats and repeats.enough and repeats.deviation[column] and reading.error)
        or repeats.averaged_away < _FEW_MERGED
    ):
        return []
    left = 1 - repeats.averaged_away * (repeats.deviation[column] / reading.error) ** 2
    figures = "The verdict and what is unresolved are" if reading.verdict.label == "unresolved" else "The verdict is"
    rows = "the rows that agree in these inputs" if reading.view.is_reduced else "the repeats"
    error = number(reading.error * math.sqrt(max(left, 0.0)))
    return [f"{figures} about the means of {rows}. Against such a mean, the error is {error}."]


def _count_text(count: float) -> str:
    """To the two digits that a forecast deserves."""
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e12 else f"{count:.1e}"


def _forecast(reading: Reading, target: Target) -> str:
    needed, finest, scale = reading.advice.forecast, reading.measurement.rates.levels[-1], reading.uncertainty.scale
    is_sure = reading.verdict.label != "inconclusive" or reading.verdict.reasons[0] == "rate_uncertain"
    if needed is None and reading.error is not None and reading.error <= target.size * scale and is_sure:
        return f"The target error of {target} is met already."
    if reading.advice.declined == "noise":
        least = target.told(max(reading.uncertainty.floor, reading.uncertainty.noise.interval[0]) / scale)
        return (
            f"No forecast is possible for an error of {target}: interpolating samples with this noise misses a new "
            f"one by {least} or more, however many there are."
        )
    if needed is None:
        return f"No forecast is possible for an error of {target}: {_DECLINED[reading.advice.declined or 'flat']}."
    caveat = "if the rate holds" if reading.verdict.label == "partial" else "if no finer feature or noise appears"
    estimate, low, high = (
        _count_text(max(count * (finest.groups or finest.samples) / finest.samples, 2))
        for count in (needed.estimate, needed.low, needed.high)
    )
    return f"An error of {target} takes about {estimate} {reading.view.noun} in all ({low} to {high}), {caveat}."


def _next_step(reading: Reading) -> list[str]:
    view, noise, share = reading.view, reading.uncertainty.noise, reading.measurement.rates.resolved_share
    spare = reading.verdict.label == "resolved" and share is not None and share < 1
    words = [f"As little as {100 * (share or 1):.3g}% of the {view.noun} is still resolved."] * spare
    if (target := reading.target) is not None:
        if target.is_percentage and reading.error:
            how = "" if target.is_relative else " whose natural logarithm this is"
            error = target.told(reading.error / reading.uncertainty.scale)
            words.append(f"Relative to the local value{how}, the error is about {error}.")
        return [*words, _forecast(reading, target)]
    if reading.advice.gain is not None and reading.advice.gain >= _WORTH_MORE_SAMPLES:
        return [
            *words,
            f"Twice as many {view.noun} would lower the error by up to {round(reading.advice.gain, 2):.0%}.",
        ]
    if reading.error is None or view.groups or not is_plain(noise) or reading.error > _MOSTLY_NOISE * noise.estimate:
        return words
    if noise.basis == "replicates":
        return ["The error is mostly noise, so smooth or average the samples rather than interpolate them."]
    return [
        "The error is mostly this scatter. Repeat a few samples: if they differ as much, it is noise, and "
        "smoothing will help more than further samples."
    ]


def _suspects(answer: Answer, rows: list[str]) -> list[str]:
    rate = answer.lead.measurement.rates.rate
    count, their, them = ("one row", "its", "it") if len(rows) == 1 else (f"{len(rows):,} rows", "their", "them")
    named = ", ".join(rows[:_NAMED_ROWS]) + f" and {len(rows) - _NAMED_ROWS:,} more" * (len(rows) > _NAMED_ROWS)
    at = "" if rate is None else f", at a rate of {rate:z.2f}"
    return [
        f"The data cannot tell: nearly all of the difference comes from {count}, far from {their} neighbours "
        f"({named}). A failed run and a real spike look the same, so check {them}.",
        f"Without {them} the verdict is {answer.lead.verdict.label}{_where(answer)}{at}, and the following holds.",
    ]


def explain(answer: Answer, suspects: list[str], more: Sequence[str] = ()) -> list[str]:
    """``suspects`` are named as the caller counts them. ``more`` are further sentences on the error."""
    return [
        *(_suspects(answer, suspects) if suspects else []),
        *input_sentences(answer.model),
        verdict_sentence(answer.lead, _where(answer)),
        *_noise(answer),
        *_error(answer),
        *more,
        *_means(answer.lead),
        *limit_sentences(answer),
        *_smooth_model(answer),
        *_next_step(answer.lead),
    ]
