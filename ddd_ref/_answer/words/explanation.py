"""The answer in plain words: the decision, and then the verdict, the inputs and the noise as the evidence."""

import math
from collections.abc import Sequence

from ..._base.text import number
from ..._model.noise import ROUNDING, is_plain
from ..._results.naming import coordinates_text
from ..outlook import Outlook
from ..readings import Answer, Reading
from .decision import decision, usage
from .inputs import input_sentences, share_text
from .verdicts import limit_sentences, verdict_sentence

_FEW_MERGED = 0.05  # With less of the variance averaged away, the means are as good as the samples.
_NAMED_ROWS = 8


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


def _in_all_inputs(answer: Answer) -> list[str]:
    """What a reduction gains at the queries."""
    if answer.reduction is None or answer.lead.error is None or answer.lead.verdict.label == "linear":
        return []
    projection = answer.reduction.projection
    others = any(
        effect.role != "negligible" and j not in projection.meshed + projection.apart
        for j, effect in enumerate(answer.model.effects)
    )
    words = ["A fitted trend stands for the other inputs."] * (others and bool(projection.trend.terms))
    given = " as given" * any(j in projection.coordinates.logged for j in projection.meshed)
    if answer.whole.error and answer.lead.error:
        ratio = f"{answer.whole.error / answer.lead.error:.2g}"
        words.append(
            f"In all inputs{given} the error would be {'about' if ratio == '1' else ratio + ' times'} as large."
        )
    return [" ".join(words)] if words else []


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


def _to_spare(reading: Reading) -> list[str]:
    share = reading.measurement.rates.resolved_share
    if reading.verdict.label != "resolved" or share is None or share >= 1:
        return []
    return [f"The rate reads the same from {100 * share:.3g}% of the {reading.view.noun} on."]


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


def explain(
    answer: Answer, name: str, suspects: list[str], after: Outlook | None, more: Sequence[str] = ()
) -> tuple[list[str], list[str]]:
    """Return the decision, and the evidence for it, which starts with the meaning of the verdict.

    ``suspects`` are named as the caller counts them. ``more`` are further sentences on the error.
    """
    leading = [*(_suspects(answer, suspects) if suspects else []), *decision(answer, name, _where(answer), after)]
    return leading, [
        verdict_sentence(answer.lead),
        *input_sentences(answer.model),
        *_noise(answer),
        *_in_all_inputs(answer),
        *more,
        *_means(answer.lead),
        *limit_sentences(answer),
        *_to_spare(answer.lead),
        *usage(answer),
    ]
