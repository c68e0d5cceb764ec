"""Gather the trials of one output into its part of the result."""

import dataclasses
import math
from typing import Any

import numpy as np

from .._method.schedule import is_tiny
from .._method.trial import Outcome
from .._results.result import ChangeMap, Forecast, Level, Output, Spread
from ..protocol import FloatArray
from .errors import error_estimate, open_interval, predictable_error
from .evidence import Evidence, Reading
from .holdout import local_errors
from .maps import change_maps
from .verdict import Scale, bands, crossing, forecast, interval, possible_smoothness, smoothness, verdict


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _measured(per_trial: FloatArray) -> FloatArray:
    """The trials that have a value. If fewer than half do, they are not typical, and none counts."""
    finite = per_trial[np.isfinite(per_trial)]
    return finite if 2 * len(finite) >= len(per_trial) else finite[:0]


def _mean(per_trial: FloatArray) -> float | None:
    measured = _measured(per_trial)
    return float(measured.mean()) if len(measured) else None


def _root_mean_square(per_trial: FloatArray) -> float | None:
    measured = _measured(per_trial)
    return math.hypot(*(measured / math.sqrt(len(measured)))) if len(measured) else None


def _spread(rates: FloatArray) -> Spread | None:
    measured = _measured(rates)
    return (
        Spread(float(measured.mean()), *np.quantile(measured, [0.1, 0.25, 0.75, 0.9]).tolist())
        if len(measured)
        else None
    )


def _finest(rates: FloatArray, column: int) -> FloatArray:
    """Each trial's headline: the mean of its two finest rates."""
    return rates[:, -2:, column].mean(axis=1)


def smooth_rate(trials: Outcome) -> float | None:
    """What a smooth function reads on these points: the lower of a bowl's rate and a saddle's."""
    rates = [_mean(_finest(trials["smooth_rate"], column)) for column in (0, 1) if trials]
    return min((rate for rate in rates if rate is not None), default=None)


def _group_count(evidence: Evidence, size: int) -> int | None:
    groups = evidence.samples.groups
    return None if groups is None else round(size * (int(groups.max()) + 1) / len(groups))


def _levels(evidence: Evidence, column: int, sides: FloatArray) -> list[Level]:
    trials, count = evidence.trials, len(evidence.sizes)

    def at(key: str, level: int) -> FloatArray:
        """A difference needs one coarser level and a rate needs two, so their arrays are shorter."""
        if key not in trials or level < count - trials[key].shape[1]:
            return np.empty(0)
        return trials[key][:, level - count, column]

    return [
        Level(
            samples=size,
            spacing=evidence.ruler.spacing(sides, size),
            outside=float(trials["outside"][:, k - 2 if k >= 2 else k].mean()),
            rate=_spread(at("rate", k)),
            gradient_rate=_spread(at("gradient_rate", k)),
            rate_interval=interval(_measured(at("rate", k)), evidence.between),
            difference=_root_mean_square(at("difference", k)),
            true_error=_root_mean_square(at("error", k)),
            true_error_rate=_spread(at("error_rate", k)),
            trial_rates=[_number(rate) for rate in at("rate", k)],
            trial_gradient_rates=[_number(rate) for rate in at("gradient_rate", k)],
            groups=_group_count(evidence, size),
        )
        for k, size in enumerate(evidence.sizes)
    ]


def _joined_levels(evidence: Evidence, output: int) -> list[Level]:
    """The levels of all boxes by spacing. Only the coarsest box keeps the two that have no rate."""
    outputs = evidence.trials["rate"].shape[2] // len(evidence.boxes)
    boxes = [_levels(evidence, b * outputs + output, sides) for b, sides in enumerate(evidence.boxes)]
    rated = [level for levels in boxes for level in levels[2:]]
    return boxes[-1][:2] + sorted(rated, key=lambda level: -level.spacing)


def _noise_level(evidence: Evidence, column: int) -> float | None:
    """The finest difference, in units of the one that noise of standard deviation 1 gives."""
    own = _root_mean_square(evidence.trials["difference"][:, -1, column])
    unit = _root_mean_square(evidence.trials["noise_difference"][:, -1, 0])
    return own / unit if own and unit else None


def _samples_needed(evidence: Evidence, found: Output, scale: Scale) -> Forecast | None:
    if not (evidence.target_error and found.error_estimate and found.rate and found.rate_interval):
        return None
    rate, (low, high) = found.rate, found.rate_interval
    if found.verdict == "resolved":
        # The rate of a resolved function is known better than it was measured.
        rate, low, high = scale.smooth, min(low, 0.95 * scale.smooth), max(high, 1.05 * scale.smooth)
    elif found.verdict != "partial" or low < 0.4:
        return None
    shortfall = min(max(found.error_estimate / evidence.target_error, 1e-300), 1e300)
    return forecast(len(evidence.samples.points), evidence.ruler.dim, shortfall, rate, [low, high])


def _resolved_share(evidence: Evidence, column: int, scale: Scale) -> float:
    """The share of the samples at the smallest size from which on the headline's whole interval is resolved."""
    level = len(evidence.sizes) - 1
    while level > 3:
        bounds = interval(_measured(_finest(evidence.trials["rate"][:, : level - 2], column)), evidence.between)
        if bounds is None or scale.reading(bounds[0]) != "resolved":
            break
        level -= 1
    return evidence.sizes[level] / len(evidence.samples.points)


def maps_of(evidence: Evidence, output: int, inputs: list[int]) -> list[ChangeMap]:
    holdout = evidence.holdout
    if len(holdout.surveyed) == 0:
        return []
    points, errors = evidence.originals(holdout.rows[holdout.surveyed]), local_errors(holdout)[:, output]
    return change_maps(points, inputs, errors, float(holdout.unit[output]))


def _without_a_rate(evidence: Evidence, output: int, name: str) -> Reading:
    size = len(evidence.samples.points)
    smooth = predictable_error(evidence.holdout, output, evidence.spreads[output]) is not None
    error = error_estimate(evidence.holdout, output, float(smooth))
    spacing = evidence.ruler.spacing(evidence.boxes[0], size)
    outside = 1 - float(evidence.holdout.query_weights.any())
    level = Level(size, spacing, outside, None, None, None, None, None, None, [], [], _group_count(evidence, size))
    found = Output(name, "inconclusive", None, None, None, None, None, None, None, None, [], [], [level], [])
    if error and not is_tiny(size, len(evidence.meshed)):
        bounds = open_interval(evidence.holdout, output, (0.0, 1.0))
        found = dataclasses.replace(found, error_estimate=error.value, error_interval=bounds)
    cells = "" if evidence.samples.cells is None else ", once they are split by the discrete inputs"
    doubt = f"{size:,} samples are too few for a rate in {len(evidence.meshed)} input(s){cells}"
    return Reading(found, evidence, output, doubt, unsure_scaling=True)


def summarise(evidence: Evidence, output: int, name: str) -> Reading:
    if not evidence.trials:
        return _without_a_rate(evidence, output, name)
    trials, smooth = evidence.trials, smooth_rate(evidence.trials)
    scale = Scale.from_probe(smooth)
    headline = _finest(trials["rate"], output)
    rate, bounds = _mean(headline), interval(_measured(headline), evidence.between)
    moved = trials["difference"][:, -1, output]
    linear = bool(np.isfinite(moved).any() and not (moved > trials["floor"][:, output]).any())
    answer = "linear" if linear else verdict(rate, bounds, smooth)
    levels = _joined_levels(evidence, output)
    # Where many more queries are outside than at the finest level, a rate tells more of the hull than of the function.
    telling = [level for level in levels if level.outside < levels[-1].outside + 0.2]
    error = error_estimate(evidence.holdout, output, smoothness(rate))
    possible = possible_smoothness(answer, rate, bounds, scale)
    found = Output(
        name=name,
        verdict=answer,
        rate=rate,
        rate_interval=bounds,
        gradient_rate=_mean(_finest(trials["gradient_rate"], output)),
        noise_level=_noise_level(evidence, output) if answer == "unresolved" else None,
        error_estimate=error and error.value,
        error_interval=open_interval(evidence.holdout, output, possible),
        crossing=crossing(telling, evidence.all_sides, evidence.ruler.length(evidence.boxes[0])),
        samples_needed=None,
        resolved_share=_resolved_share(evidence, output, scale) if answer == "resolved" else None,
        explanation=[],
        bands=bands(telling, scale),
        levels=levels,
        change_maps=[] if linear else maps_of(evidence, output, evidence.meshed),
    )
    found = dataclasses.replace(found, samples_needed=_samples_needed(evidence, found, scale))
    return Reading(found, evidence, output, unsure_scaling=len(possible) > 1)
