"""From rates to an answer: an interval, a verdict, the scales that are resolved, and a forecast."""

import itertools
import math
from typing import NamedTuple

from .._results.result import Band, Crossing, Forecast, Level
from ..protocol import FloatArray

_SLACK = 0.1
_ERROR_DOUBT = 1.25  # How far the error estimate is typically off, as a factor.


class Scale(NamedTuple):
    """The rates that separate the verdicts, as shares of what a smooth function reads: 2 on even samples."""

    smooth: float = 2.0

    @classmethod
    def from_probe(cls, smooth_rate: float | None) -> "Scale":
        """On thin or clustered points every rate reads high. The margin keeps chance from moving the scale."""
        return cls(max(2.0, (smooth_rate or 0.0) - 0.15))

    @property
    def reads_high(self) -> bool:
        return self.smooth > 2.2

    def reading(self, rate: float) -> str:
        return "resolved" if rate >= 0.85 * self.smooth else "unresolved" if rate <= 0.3 else "partial"


def smoothness(rate: float | None) -> float:
    """1 if the error goes with the square of the spacing, and 0 if it does not depend on it."""
    return min(max((rate or 0.0) / 2, 0.0), 1.0)


def possible_smoothness(answer: str, rate: float | None, bounds: list[float] | None, scale: Scale) -> list[float]:
    """Without a verdict, the whole interval counts. Where all rates read high, one of 2 may well be that of noise."""
    ends = (bounds or [0.0, 2.0]) if answer == "inconclusive" else []
    noisy = [0.0] if answer in ("inconclusive", "partial") and scale.reads_high else []
    return [smoothness(each) for each in (rate, *ends, *noisy)]


def interval(rates: FloatArray, between: float) -> list[float] | None:
    """A 90% interval for the mean rate over independent data sets, from the rates of the trials.

    ``between`` is the variance between data sets, as a share of that between trials.
    """
    from scipy.special import stdtrit

    if len(rates) < 2:
        return None
    variance = rates.var(ddof=1) * (1 / len(rates) + between)
    half = float(stdtrit(len(rates) - 1, 0.95) * math.sqrt(variance))
    return [float(rates.mean()) - half, float(rates.mean()) + half]


def verdict(rate: float | None, bounds: list[float] | None, smooth_rate: float | None) -> str:
    """The rate's reading, if its whole interval reads the same, give or take 0.1.

    A low rate means nothing on points where a smooth function would read much the same.
    """
    if rate is None or bounds is None:
        return "inconclusive"
    scale = Scale.from_probe(smooth_rate)
    reading = scale.reading(rate)
    low, high = min(bounds[0] + _SLACK, rate), max(bounds[1] - _SLACK, rate)
    distinct = reading == "resolved" or max(bounds[1], 1.0) < 0.95 * (smooth_rate or 0.0)
    return reading if scale.reading(low) == reading == scale.reading(high) and distinct else "inconclusive"


def bands(levels: list[Level], scale: Scale) -> list[Band]:
    readings = [(scale.reading(level.rate.mean), level.spacing) for level in levels if level.rate]
    runs = [list(run) for _, run in itertools.groupby(readings, key=lambda entry: entry[0])]
    return [Band(run[0][0], run[0][1], run[-1][1]) for run in runs]


def _passes_one(spacings: list[float], rates: list[float], start: int, step: int) -> float | None:
    """Where the curve first passes 1, going from level ``start`` in the direction ``step``."""
    for k in range(start, len(rates) - 1 if step > 0 else 0, step):
        if (rates[k] > 1) != (rates[k + step] > 1):
            share = (1 - rates[k]) / (rates[k + step] - rates[k])
            return spacings[k] * (spacings[k + step] / spacings[k]) ** share
    return None


def crossing(levels: list[Level], sides: FloatArray, length: float) -> Crossing | None:
    """The interval ends where the rate's own interval clears 1. Unless it does so on both sides, there is none.

    ``length`` is the one that the spacings are shares of.
    """
    rated = [
        (level.spacing, level.rate.mean, level.rate_interval) for level in levels if level.rate and level.rate_interval
    ]
    spacings, means = [entry[0] for entry in rated], [entry[1] for entry in rated]
    spacing = _passes_one(spacings, means, len(rated) - 1, -1)
    if spacing is None:
        return None
    fine = max(k for k in range(1, len(rated)) if (means[k] > 1) != (means[k - 1] > 1))
    rising = means[fine] > 1
    finer = _passes_one(spacings, [entry[2][not rising] for entry in rated], fine - 1, 1)
    coarser = _passes_one(spacings, [entry[2][rising] for entry in rated], fine, -1)
    if finer is None or coarser is None:
        return None
    by_input = (spacing * sides / length).tolist()
    return Crossing(spacing, [finer, coarser], by_input, "resolved" if rising else "noise")


def forecast(samples: int, dim: int, shortfall: float, rate: float, bounds: list[float]) -> Forecast:
    """The samples that divide the error by ``shortfall``, if it goes with ``spacing ** rate``."""

    def needed(factor: float, order: float) -> int:
        return max(math.ceil(samples * math.exp(min(math.log(factor) * dim / order, 70))), dim + 1)

    corners = [needed(shortfall * doubt, order) for doubt in (1 / _ERROR_DOUBT, _ERROR_DOUBT) for order in bounds]
    return Forecast(needed(shortfall, rate), min(corners), max(corners))
