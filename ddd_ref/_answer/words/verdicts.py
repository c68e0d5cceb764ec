"""The sentences on the verdict, and on what limits it."""

import numpy as np

from ..._base.text import listed, number
from ..readings import Answer, Reading

_MEANINGS = {
    "resolved": "The {samples} are dense enough: the interpolant converges as it does on a smooth function.",
    "partial": "The {samples} capture part of the function. The rest is finer than the spacing, is noise, or is a kink "
    "or a jump.",
    "unresolved": "At the finest spacing of the {samples}, the values behave like noise. Real noise and finer features "
    "look alike here.",
    "linear": "Around the queries the output is a constant or a plane, so there is no rate to measure.",
}
_FEW_TRIALS = 20
_NAMED_CELLS = 3


def _uncertain_rate(reading: Reading) -> str:
    view, rates = reading.view, reading.measurement.rates
    trials, smooth = len(rates.levels[-1].trial_rates), rates.smooth_rate
    is_capped = trials >= view.schedule.settings.trials and not view.schedule.settings.is_automatic("trials")
    if rates.levels[max(len(rates.levels) - 2, 2)].outside > 0.9:
        return "most queries lie outside the hull. Queries nearer the middle would tell more"
    if rates.rate is None and view.groups is None:
        return "in most trials the interpolant did not move at any query. More queries would help"
    if is_capped and trials < _FEW_TRIALS:
        return f"{trials} trial(s) leave the rate too uncertain. More trials would help"
    if view.groups is not None:
        return f"{rates.levels[-1].groups} {view.noun} leave the rate across them too uncertain"
    if smooth is not None and rates.scale.reading(smooth) != "resolved":
        return f"even a plain smooth function reads {smooth:.1f} on these points"
    return "the rate's interval fits more than one verdict" + ". More trials may help" * (is_capped and trials < 100)


def _too_few(reading: Reading) -> str:
    view = reading.view
    if view.groups is not None:
        return f"{view.groups.number} {view.noun} are too few for a rate across them"
    cells = "" if view.layout.cells is None else ", once they are split by the discrete inputs"
    return f"{len(view.layout.points):,} samples are too few for a rate in {view.dim} input(s){cells}"


def _doubt(reading: Reading) -> str:
    """Why the verdict is inconclusive."""
    rates, uncertainty = reading.measurement.rates, reading.uncertainty
    match reading.verdict.reasons[0]:
        case "too_many_inputs":
            return f"{reading.view.dim} inputs are too many for a mesh, and no few inputs or directions stand for them"
        case "too_few_samples":
            return _too_few(reading)
        case "far_from_samples":
            return (
                "the samples lie much closer to one another than to the queries, so leaving one out tells nothing of "
                "the space between. If they come in lines or runs, name those with groups; if they are near repeats, "
                "raise merge_distance"
            )
        case "levels_disagree":
            both = " and ".join(f"{level.rate.mean:z.2f}" for level in rates.levels[-2:] if level.rate)
            return f"the two finest levels disagree, with rates of {both}"
        case "hole":
            return "the samples resolve the output where they are, but not across the hole"
        case "thin_cell":
            return "the samples resolve the output for the common values of the discrete inputs, but not for all"
        case "error_unknown":
            return "the rate is high, but too few queries lie inside the hull to give an error"
        case "error_large":
            share = (reading.error or 0.0) / (uncertainty.spread or 1.0)
            return (
                f"the rate is far above the 2 of a smooth function, and the error is still {share:.0%} of the output's "
                "spread at the queries"
            )
    return _uncertain_rate(reading)


def verdict_sentence(reading: Reading) -> str:
    label, rates, noun = reading.verdict.label, reading.measurement.rates, reading.view.noun
    if label == "inconclusive":
        return f"Whether the {noun} are dense enough cannot be told: {_doubt(reading)}."
    if "part_unresolved" in reading.verdict.reasons:
        return f"The rate is that of the central queries, where the {noun} are denser or the output is smoother."
    if label == "linear" and not rates.has_trials:
        return "A plane fits the output to within rounding, so there is no rate to measure."
    if label == "unresolved" and reading.uncertainty.noise.interval[1] < (rates.noise_level or 0.0) / 2:
        return f"The {noun} are too sparse: the interpolant misses features, which are not mere noise."
    return _MEANINGS[label].format(samples=noun)


def _cell_name(answer: Answer, cell: int) -> str:
    inputs = answer.layout.inputs
    row = answer.layout.rows_at(np.zeros((1, len(inputs.continuous))), np.array([cell]))[0]
    words = [inputs.table.categories.get(name) for name in inputs.table.names]
    values = [repr(own[int(row[j])]) if (own := words[j]) else f"{row[j]:g}" for j in inputs.discrete]
    return listed([f"{name} is {value}" for name, value in zip(inputs.names(inputs.discrete), values, strict=True)])


def _thin_cells(answer: Answer) -> list[str]:
    thin = answer.lead.uncertainty.thin_cells
    sentences = [
        f"Where {_cell_name(answer, cell.number)} there are only {cell.samples} sample(s), too few to tell"
        + ("." if cell.error is None else f": interpolating them has an error of about {number(cell.error, '.2g')}.")
        for cell in thin[:_NAMED_CELLS]
    ]
    more = f"The same goes for {len(thin) - _NAMED_CELLS} or more other values. " * (len(thin) > _NAMED_CELLS)
    return [" ".join([*sentences, f"{more}The other figures weigh each value by its rows."])] if thin else []


def _directions(reading: Reading) -> list[str]:
    found, groups = reading.measurement.directions, reading.view.layout.groups
    if found is None or groups is None:
        return []
    if reading.view.groups is None:
        return [f"Leaving out whole {groups.noun} adds little error, so the verdict is that of the rows within them."]
    if not found.is_weaker_across:
        return []
    if reading.verdict.label in ("resolved", "linear"):
        return [f"That is across the {groups.noun}. Along them the samples are denser still."]
    within = f"Within the {groups.noun} a left-out sample is missed by only {number(found.row_error, '.2g')}"
    shown = f"Along the {groups.noun} it is resolved" if found.is_resolved_along else within
    return [f"{shown}, and the verdict is about the space across them."]


def limit_sentences(answer: Answer) -> list[str]:
    """On the parts of the table for which the verdict and the error do not hold."""
    lead, sentences = answer.lead, _directions(answer.lead) + _thin_cells(answer)
    if "hole" in lead.verdict.reasons:
        around = number(lead.uncertainty.error_around_holes)
        sentences.append(
            f"The hole is no part of the sampled area. It raises the error at the queries from {around} to "
            f"{number(lead.error)}."
        )
    if "small_region" in lead.verdict.reasons:
        share = 100 * lead.view.layout.covered
        sentences.append(
            f"The samples crowd together, and the queries follow them: the rate covers only {share:.2g}% of the box "
            "that the inputs' ranges span."
        )
    return sentences
