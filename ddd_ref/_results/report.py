"""A diagnosis as text and as a flat table."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.text import aligned, listed, number, paragraph, position_text, printable, some_of
from .charting import share_text, short
from .naming import coordinates_text, direction_lines
from .records import Crossing, DiagnosisRecord, Level, Output, Reduced, Spread
from .spacing import Spacing

_MOST_VERDICTS = 6  # in a repr
_MOST_IN_FULL = 3  # outputs. More get a table with a row each.
_MOST_SPACINGS = 3  # inputs that get a column each in the table of levels
_LONGEST_CELL = 48  # characters
MOST_NAMES = 20  # inputs or outputs that a report lists in full
_WIDE_COLUMNS = 7  # inputs that are shown of the suggestions for a table with more. They fit across a printed page.


def level_records(diagnosis: DiagnosisRecord) -> list[dict[str, Any]]:
    """One flat record for each output and level."""
    records = []
    for output in diagnosis.outputs:
        for level in output.levels:
            record = {"output": output.name, "samples": level.samples, "spacing": level.spacing}
            record |= {"outside": level.outside, "difference": level.difference}
            for name in ("rate", "gradient_rate"):
                for part in dataclasses.fields(Spread):
                    key = name if part.name == "mean" else f"{name}_{part.name}"
                    record[key] = getattr(getattr(level, name), part.name, None)
            record["rate_low"], record["rate_high"] = level.rate_interval or (None, None)
            record |= {"true_error": level.true_error, "true_error_rate": _mean(level.true_error_rate)}
            records.append(record)
    return records


def _mean(spread: Spread | None) -> float | None:
    return None if spread is None else spread.mean


def span(low: float, high: float) -> str:
    return f"{low:z.2f} to {high:z.2f}"


def coordinates(reduced: Reduced) -> str:
    return coordinates_text(reduced.inputs, reduced.logged, reduced.directions)


def verdict_text(output: Output) -> str:
    """The headline's verdict, with the coordinates that it is about if the diagnosis is reduced."""
    return f"{output.reduced.verdict} in {coordinates(output.reduced)}" if output.reduced else output.verdict


def verdict_counts(diagnosis: DiagnosisRecord) -> str:
    """Such as "12 outputs: 9 resolved and 3 partial"."""
    verdicts = [output.headline.verdict for output in diagnosis.outputs]
    counts = [f"{verdicts.count(verdict)} {verdict}" for verdict in dict.fromkeys(verdicts)]
    return f"{len(verdicts)} outputs: {listed(counts)}"


def verdicts_text(diagnosis: DiagnosisRecord) -> str:
    """Each output's verdict, or their counts if there are many."""
    if len(diagnosis.outputs) > _MOST_VERDICTS:
        return verdict_counts(diagnosis)
    return printable(", ".join(f"{output.name!r} is {verdict_text(output)}" for output in diagnosis.outputs))


def headline(output: Output, kind: str) -> str:
    lead = output.headline
    rate = "" if lead.rate is None else f", rate {lead.rate:z.2f}"
    bounds = f" (90% interval {span(*lead.rate_interval)})" if lead.rate_interval else ""
    where = ", in the smallest box" * (kind == "sweep")
    return printable(f"{output.name}{where}: {verdict_text(output)}{rate}{bounds}")


def level_table(diagnosis: DiagnosisRecord, part: Output | Reduced, gradient: bool = False) -> list[list[str]]:
    """Inputs that differ in kind each get a column of spacings, in their own units."""
    spacing, finest = Spacing.of(diagnosis, part), part.levels[-1]
    columns: dict[str, Callable[[Level], str]] = {"groups": lambda level: f"{level.groups:,}"} if finest.groups else {}
    columns["samples"] = lambda level: f"{level.samples:,}"
    if spacing.is_one_length:
        columns["spacing"] = lambda level: number(level.spacing)
    elif len(names := spacing.by_input(finest)) <= _MOST_SPACINGS:
        for name in names:
            columns[f"spacing in {short(name, 16)}"] = lambda level, name=name: number(spacing.by_input(level)[name])  # type: ignore[misc]
    columns["rate"] = lambda level: number(_mean(level.rate), ".2f")
    columns["80% of trials"] = lambda level: span(level.rate.q10, level.rate.q90) if level.rate else "-"
    if gradient:
        columns["gradient rate"] = lambda level: number(_mean(level.gradient_rate), ".2f")
    columns |= {"difference": lambda level: number(level.difference), "outside": lambda level: f"{level.outside:.1%}"}
    if finest.true_error is not None:
        columns["true error"] = lambda level: number(level.true_error)
        columns["its rate"] = lambda level: number(_mean(level.true_error_rate), ".2f")
    return [list(columns), *([cell(level) for cell in columns.values()] for level in part.levels)]


def _error_share(output: Output) -> float | None:
    if (region := output.region) is None:
        return None
    return (region.model_error if region.error is None else region.error) / (region.spread or 1.0)


def worst_first(outputs: list[Output]) -> list[int]:
    """The positions of the outputs that miss their target, and then of the others, each by their share of error."""

    def badness(k: int) -> tuple[bool, float]:
        return bool((region := outputs[k].region) and region.meets_target is False), _error_share(outputs[k]) or 0.0

    return sorted(range(len(outputs)), key=badness, reverse=True)


def output_table(outputs: list[Output]) -> list[list[str]]:
    """A header, and a row for each output. A result without a region has the errors at its queries and its rows."""
    has_target = any(output.region and output.region.meets_target is not None for output in outputs)
    rows = [["output", "verdict", *["target"] * has_target, "error", "of spread", "model"]]
    for output in outputs:
        lead, region, share = output.headline, output.region, _error_share(output)
        errors = (region.error, region.model_error) if region else (lead.error_estimate, None)
        target = {True: "met", False: "missed", None: "-"}[region.meets_target if region else None]
        figures = [number(errors[0], ".2g"), "-" if share is None else share_text(share), number(errors[1], ".2g")]
        verdict = short(verdict_text(output), _LONGEST_CELL) + ", with suspects" * bool(output.suspects)
        rows.append([short(output.name, _LONGEST_CELL), verdict, *[target] * has_target, *figures])
    return rows


def _crossing_text(crossing: Crossing, inputs: list[str]) -> str:
    ends = " to ".join(map(number, crossing.interval))
    side = (
        "features start to be resolved" if crossing.finer == "resolved" else "the values look more and more like noise"
    )
    text = f"The rate passes 1 at a spacing of {number(crossing.spacing)} ({ends})"
    if np.ptp(crossing.by_input) > 0.01 * crossing.spacing:
        along = ", ".join(f"{number(step)} in {name}" for step, name in zip(crossing.by_input, inputs, strict=True))
        text += f", which is {along}"
    return f"{text}. Below that, {side}."


def evidence(output: Output, inputs: list[str]) -> list[str]:
    """The sentences that follow the decision. The first tells what the verdict means."""
    crossing = [_crossing_text(output.crossing, inputs)] if output.crossing and not output.reduced else []
    return output.explanation[len(output.decision) :] + crossing


def _names(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= MOST_NAMES else some_of(names, MOST_NAMES // 2)


def why_it_stopped(diagnosis: DiagnosisRecord) -> list[str]:
    """A refinement's first note. It is shown with the answer, and not with the other notes."""
    return diagnosis.notes[:1] if diagnosis.refinement else []


def overview(diagnosis: DiagnosisRecord) -> list[str]:
    samples = f"{diagnosis.samples:,} samples" + " in each box" * (diagnosis.kind == "sweep")
    has_trials = any(len(part.levels) > 1 for output in diagnosis.outputs for part in (output, output.headline))
    lines = [
        f"{samples} of {_names([output.name for output in diagnosis.outputs])} over {_names(diagnosis.inputs)}",
        f"{diagnosis.settings.get('trials') if has_trials else 'No'} trials, {diagnosis.queries} queries, "
        f"seed {diagnosis.seed}, backend {diagnosis.backend}",
    ]
    if diagnosis.unused:
        lines.append(f"Columns not used: {_names(diagnosis.unused)}")
    if diagnosis.merged:
        lines.append(f"{diagnosis.merged:,} repeated or nearly repeated points were merged: each sample is their mean.")
    return lines + diagnosis.notes[len(why_it_stopped(diagnosis)) :]


def band_rows(output: Output) -> list[list[str]]:
    return [
        [number(band.coarsest) + f" to {number(band.finest)}" * (band.finest != band.coarsest), band.verdict]
        for band in output.bands
    ]


def leading_inputs(diagnosis: DiagnosisRecord, count: int) -> list[int]:
    """The positions, in order, of the inputs that weigh most in any output's directions, or else in its variance."""
    scores = dict.fromkeys(diagnosis.inputs, 0.0)
    for output in diagnosis.outputs:
        shares = {effect.input: effect.share for effect in output.effects}
        if output.reduced and output.reduced.directions:
            shares = dict(zip(output.reduced.inputs, np.square(output.reduced.directions).max(axis=0), strict=True))
        scores = {name: max(score, shares.get(name, 0.0)) for name, score in scores.items()}
    return sorted(sorted(range(len(diagnosis.inputs)), key=lambda j: -scores[diagnosis.inputs[j]])[:count])


def suggested_points(diagnosis: DiagnosisRecord) -> list[list[float | str]]:
    """The suggestions, with each category's word in place of its code."""
    words = [dict(enumerate(diagnosis.categories.get(name, []))) for name in diagnosis.inputs]
    return [
        [known.get(value, value) for known, value in zip(words, point, strict=True)]  # type: ignore[call-overload]
        for point in diagnosis.suggestions
    ]


def suggestion_table(diagnosis: DiagnosisRecord, most: int | None = None) -> tuple[list[list[str]], list[str]]:
    """The names of the inputs above the first suggestions, and a sentence if a wide table is shown only in part."""
    shown = leading_inputs(diagnosis, _WIDE_COLUMNS if diagnosis.dim > MOST_NAMES else diagnosis.dim)
    extents = [(high - low) / 100 for low, high in diagnosis.bounds]
    rows = [
        [cell if isinstance(cell := point[j], str) else position_text(cell, extents[j]) for j in shown]
        for point in suggested_points(diagnosis)[:most]
    ]
    part = f"These are {len(shown)} of the {diagnosis.dim} inputs. The saved result and suggestions.csv have them all."
    return [[diagnosis.inputs[j] for j in shown], *rows], [part] * (len(shown) < diagnosis.dim)


def _indented(sentences: list[str]) -> list[str]:
    return [paragraph(sentence, "  ") for sentence in sentences]


def _decision(output: Output) -> list[str]:
    first, *others = output.decision or [""]
    return ["\n".join([paragraph(f"{output.name}: {first}").replace("\n", "\n  "), *_indented(others)])] * bool(first)


def _in_full(diagnosis: DiagnosisRecord, output: Output) -> list[str]:
    """The decision, the verdict, the table of levels, and the other evidence."""
    meaning, *others = evidence(output, diagnosis.inputs) or [""]
    blocks = [*_decision(output), "\n".join([headline(output, diagnosis.kind), *_indented([meaning])])]
    if len(output.headline.levels) > 1 and not output.suspects:  # Suspect rows would dominate the levels' figures.
        blocks.append(aligned(level_table(diagnosis, output.headline)))
    if diagnosis.kind == "sweep":
        blocks.append(aligned([["spacing", "reads as"], *band_rows(output)], left=[1]))
    others += direction_lines(output.reduced) if output.reduced else []
    return blocks + ["\n".join(_indented(others))] * bool(others)


def text_report(diagnosis: DiagnosisRecord) -> str:
    """The report for a terminal: the decisions first, and then the evidence for them."""
    outputs = diagnosis.outputs
    if len(outputs) <= _MOST_IN_FULL or diagnosis.kind == "sweep":
        blocks = [block for output in outputs for block in _in_full(diagnosis, output)]
    else:
        ranked = [outputs[k] for k in worst_first(outputs)]
        others = "The worst output is first. The page (--out, or to_html) and the JSON have each output in full."
        blocks = [verdict_counts(diagnosis), aligned(output_table(ranked), left=[0, 1]), *_decision(ranked[0]), others]
    blocks += map(paragraph, why_it_stopped(diagnosis))
    blocks.append("\n".join(map(paragraph, overview(diagnosis))))
    if diagnosis.suggestions:
        rows, remarks = suggestion_table(diagnosis)
        grouped = any(output.headline.levels[-1].groups for output in diagnosis.outputs)
        title = "Put the next lines or groups through these points" if grouped else "Points to sample next"
        blocks.append("\n".join([f"{title}:", aligned(rows), *remarks]))
    return "\n\n".join(blocks)
