"""Reasons not to believe a verdict of ``resolved``, and what holes and repeats add to the error."""

import math

import numpy as np

from .._base.text import number
from .._results.result import Noise
from .._structure.repeats import Replicates
from .errors import gap_ratio, predictable_error
from .evidence import Reading
from .verdict import smoothness

_DISAGREEMENT = 1.0  # between the intervals of the two finest rates. It is half the way from noise to resolved.
_UNLIKE_GAPS = 3.0  # On the calibration study's scattered tables the ratio is at most 1.5.
_HOLE_MATTERS = 1.5  # the factor by which holes must raise the error to overturn a verdict
_POOR_TREND = 1.5  # the factor by which a trend must do worse than the mesh, for that not to be chance
_FEW_MERGED = 0.05  # With less of the variance averaged away, the means are as good as the samples.


def guarded(reading: Reading) -> Reading:
    output = reading.output
    if output.verdict != "linear" and gap_ratio(reading.evidence.holdout) > _UNLIKE_GAPS:
        why = (
            "the samples lie much closer to one another than to the queries, so leaving one out tells nothing of "
            "the space between. If they come in lines or runs, name those with groups; if they are near repeats, "
            "raise merge_distance"
        )
        return reading if output.verdict == "unresolved" else reading.withheld(why).with_error(None)
    finest = [level for level in output.levels[-2:] if level.rate and level.rate_interval]
    if output.verdict == "resolved" and len(finest) == 2:
        lows, highs = zip(*(level.rate_interval or () for level in finest), strict=True)
        if max(lows) - min(highs) > _DISAGREEMENT:
            rates = " and ".join(f"{level.rate.mean:z.2f}" for level in finest if level.rate)
            return reading.withheld(f"the two finest levels disagree, with rates of {rates}. More samples would help")
    return reading


def with_holes(reading: Reading) -> Reading:
    """The rate was measured where the samples are, so it does not speak for a hole."""
    output, holes = reading.output, reading.evidence.holes
    if not holes or not output.error_estimate or output.verdict == "linear":
        return reading
    around = output.error_estimate
    added = sum(h.share * np.mean((h.errors(reading.column, smoothness(output.rate)) / around) ** 2) for h in holes)
    factor = math.sqrt(1 - sum(hole.share for hole in holes) + added)
    if factor < _HOLE_MATTERS:
        return reading
    reading = reading.with_error(around * factor).changed(samples_needed=None)
    if output.verdict == "resolved":
        reading = reading.withheld("the samples resolve the output where they are, but not across the hole")
    return reading.remarking(
        f"Away from the hole the error is about {number(around)}, and most of the rest lies in it. Sample there first."
    )


def with_replicates(reading: Reading, scatter: Replicates | None) -> Reading:
    """Repeats that are exact copies are no evidence: they may come from a join as well as from a simulator."""
    from scipy.special import chdtri

    if scatter is None or not scatter.enough or not scatter.deviation[reading.column]:
        return reading
    output, deviation = reading.output, float(scatter.deviation[reading.column])
    bounds = [deviation * math.sqrt(scatter.freedom / chdtri(scatter.freedom, tail)) for tail in (0.05, 0.95)]
    reading = reading.changed(noise=Noise(deviation, bounds, "replicates"))
    if output.error_estimate is None:
        return reading
    error = math.hypot(output.error_estimate, deviation * math.sqrt(scatter.averaged_away))
    if scatter.averaged_away < _FEW_MERGED:
        return reading.with_error(error)
    figures = "The verdict and what is unresolved are" if output.noise_level else "The verdict is"
    rows = "the rows that agree in these inputs" if reading.evidence.detrended else "the repeats"
    return reading.with_error(error).remarking(
        f"{figures} about the means of {rows}. Against such a mean, the error is {number(output.error_estimate)}."
    )


def _is_misfit(noise: Noise, reading: Reading) -> bool:
    """A few groups allow a trend few terms. If it misses what the mesh predicts, it tells nothing of noise."""
    evidence, column = reading.evidence, reading.column
    if evidence.across is None or not reading.unsure_scaling:
        return False
    if not evidence.trials:  # Groups too few for a rate cannot tell a bend between them from an offset of each.
        return True
    plain = predictable_error(evidence.holdout, column, evidence.spreads[column])
    return plain is not None and (noise.interval[0] == 0 or noise.estimate > _POOR_TREND * plain)


def _within_error(noise: Noise, reading: Reading) -> Noise:
    """Residuals also hold what their fit missed. Where the mesh does better, its error is the closer bound."""
    output = reading.output
    if noise.basis != "residuals" or output.error_estimate is None or output.error_interval is None:
        return noise
    (low, high), error, most = noise.interval, output.error_estimate, output.error_interval[1]
    if _is_misfit(noise, reading):
        return Noise(min(noise.estimate, error), [0.0, min(high, most)], noise.basis)
    bound = most if low > error or reading.unsure_scaling else error
    estimate, high = min(noise.estimate, bound), high if low > error else min(high, most)
    return Noise(estimate, [low / (noise.estimate or 1.0) * estimate, high], noise.basis)


def _raised_to(reading: Reading, noise: Noise | None) -> Reading:
    output = reading.output
    floor = max(output.noise_level or 0.0, noise.estimate if noise else 0.0)
    if output.error_estimate is not None and output.error_estimate < floor:
        reading = reading.with_error(floor)
        if noise and output.error_interval and (moved := reading.output.error_interval):
            most = math.hypot(output.error_interval[1], max(noise.interval[1], floor))
            reading = reading.changed(error_interval=[moved[0], min(moved[1], most)])
    if noise and noise.interval[0] > (reading.evidence.target_error or math.inf):
        reading = reading.changed(samples_needed=None)
    if noise and (bounds := reading.output.error_interval):
        reading = reading.changed(error_interval=[max(bounds[0], noise.interval[0]), bounds[1]])
    return reading


def above_noise(reading: Reading) -> Reading:
    """The error is against a new sample, noise and all. From a few rows inside the hull it can come out below that."""
    if reading.without_suspects is not None:
        clean = above_noise(reading.without_suspects)
        reading = reading.changed(noise=clean.output.noise, effects=clean.output.effects)
        return _raised_to(reading._replace(without_suspects=clean), clean.output.noise)
    noise = reading.output.noise
    for part in filter(None, (reading, reading.reduced)):
        noise = noise and _within_error(noise, part)
    reduced = reading.reduced and _raised_to(reading.reduced, noise)
    return _raised_to(reading.changed(noise=noise)._replace(reduced=reduced), noise)
