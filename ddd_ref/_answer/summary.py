"""Gather the trials of one output into its part of the result."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from .._method.schedule import spacing
from .._method.trial import Outcome
from .._results.result import Forecast, Level, Output, Spread
from ..protocol import FloatArray
from .explanation import explain
from .holdout import Holdout, error_estimate, local_errors
from .hotspots import change_maps
from .verdict import Scale, bands, crossing, forecast, interval, verdict


class Evidence(NamedTuple):
    """All that was measured. Arrays have the outputs of each box side by side, the finest box first."""

    trials: Outcome  # with the trial as a new first axis
    sizes: list[int]
    boxes: list[FloatArray]  # the sides of each
    shuffled: bool
    holdout: Holdout
    surveyed_points: FloatArray  # in the user's units
    samples: int
    spreads: FloatArray  # the standard deviation of each output
    target_error: float | None


def stack_trials(outcomes: list[Outcome]) -> Outcome:
    return {key: np.stack([outcome[key] for outcome in outcomes]) for key in outcomes[0]}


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
    rates = [_mean(_finest(trials["smooth_rate"], column)) for column in (0, 1)]
    return min((rate for rate in rates if rate is not None), default=None)


def _levels(evidence: Evidence, column: int, side: float) -> list[Level]:
    trials, dim, count = evidence.trials, len(evidence.boxes[0]), len(evidence.sizes)

    def at(key: str, level: int) -> FloatArray:
        """A difference needs one coarser level and a rate needs two, so their arrays are shorter."""
        if key not in trials or level < count - trials[key].shape[1]:
            return np.empty(0)
        return trials[key][:, level - count, column]

    return [
        Level(
            samples=size,
            spacing=spacing(side, size, dim),
            outside=float(trials["outside"][:, k - 2 if k >= 2 else k].mean()),
            rate=_spread(at("rate", k)),
            gradient_rate=_spread(at("gradient_rate", k)),
            rate_interval=interval(_measured(at("rate", k)), evidence.shuffled),
            difference=_root_mean_square(at("difference", k)),
            true_error=_root_mean_square(at("error", k)),
            true_error_rate=_spread(at("error_rate", k)),
            trial_rates=[_number(rate) for rate in at("rate", k)],
            trial_gradient_rates=[_number(rate) for rate in at("gradient_rate", k)],
        )
        for k, size in enumerate(evidence.sizes)
    ]


def _joined_levels(evidence: Evidence, output: int) -> list[Level]:
    """The levels of all boxes by spacing. Only the coarsest box keeps the two that have no rate."""
    outputs = evidence.trials["rate"].shape[2] // len(evidence.boxes)
    boxes = [_levels(evidence, b * outputs + output, float(sides.mean())) for b, sides in enumerate(evidence.boxes)]
    rated = [level for levels in boxes for level in levels[2:]]
    return boxes[-1][:2] + sorted(rated, key=lambda level: -level.spacing)


def _noise_level(trials: Outcome, column: int) -> float | None:
    """The finest difference, in units of the one that noise of standard deviation 1 gives."""
    own = _root_mean_square(trials["difference"][:, -1, column])
    unit = _root_mean_square(trials["noise_difference"][:, -1, 0])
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
    return forecast(evidence.samples, len(evidence.boxes[0]), shortfall, rate, [low, high])


def _resolved_share(evidence: Evidence, column: int, scale: Scale) -> float:
    """The share of the samples at the smallest size from which on the headline's whole interval is resolved."""
    level = len(evidence.sizes) - 1
    while level > 3:
        bounds = interval(_measured(_finest(evidence.trials["rate"][:, : level - 2], column)), evidence.shuffled)
        if bounds is None or scale.reading(bounds[0]) != "resolved":
            break
        level -= 1
    return evidence.sizes[level] / evidence.samples


def summarise(evidence: Evidence, output: int, name: str) -> Output:
    trials, smooth = evidence.trials, smooth_rate(evidence.trials)
    scale = Scale.from_probe(smooth)
    headline = _finest(trials["rate"], output)
    rate, bounds = _mean(headline), interval(_measured(headline), evidence.shuffled)
    linear = bool((trials["difference"][:, -1, output] <= trials["floor"][:, output]).all())
    answer = "linear" if linear else verdict(rate, bounds, smooth)
    levels = _joined_levels(evidence, output)
    # Where many more queries are outside than at the finest level, a rate tells more of the hull than of the function.
    telling = [level for level in levels if level.outside < levels[-1].outside + 0.2]
    mapped = not linear and len(evidence.surveyed_points) > 0
    unit = float(evidence.holdout.unit[output])
    found = Output(
        name=name,
        verdict=answer,
        rate=rate,
        rate_interval=bounds,
        gradient_rate=_mean(_finest(trials["gradient_rate"], output)),
        noise_level=_noise_level(trials, output) if answer == "unresolved" else None,
        error_estimate=error_estimate(evidence.holdout, output, min(max((rate or 0.0) / 2, 0.0), 1.0)),
        crossing=crossing(telling, evidence.boxes[0]),
        samples_needed=None,
        resolved_share=_resolved_share(evidence, output, scale) if answer == "resolved" else None,
        explanation=[],
        bands=bands(telling, scale),
        levels=levels,
        change_maps=change_maps(evidence.surveyed_points, local_errors(evidence.holdout)[:, output], unit)
        if mapped
        else [],
    )
    found = dataclasses.replace(found, samples_needed=_samples_needed(evidence, found, scale))
    words = explain(found, smooth, float(evidence.spreads[output]), evidence.target_error, evidence.shuffled)
    return dataclasses.replace(found, explanation=words)
