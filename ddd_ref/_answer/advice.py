"""The forecast of the samples that a target error takes. It is made last, from the verdict and the uncertainty."""

import math
from typing import NamedTuple

from .._model.cross_validation import Estimate
from .._results.records import Forecast
from .verdict import Facts, Verdict

_LEAST_RATE = 0.4  # Below this a forecast is uncertain by orders of magnitude.
_ROWS_PER_NUMBER = 4  # With fewer for each of its numbers, a trend or a direction would not have been found.
_RATE_DOUBT = 0.05  # The share by which a resolved function's error may fall faster or slower than theory says.


class Advice(NamedTuple):
    """With a target error, there is either a ``forecast`` or the reason why it is ``declined``."""

    forecast: Forecast | None = None
    declined: str | None = None
    gain: float | None = None  # the share of the error that twice as many samples would remove


def _orders(facts: Facts, verdict: Verdict) -> tuple[float, float, float] | None:
    """The power of the spacing with which the error falls, and its lowest and highest plausible value."""
    rate, bounds, smooth = facts.rates.rate, facts.rates.interval, facts.rates.scale.smooth
    if rate is None or bounds is None:
        return None
    if facts.rates.reading == "resolved" and verdict.label != "inconclusive":
        # Then the rate is known better than it was measured.
        return smooth, min(bounds[0], (1 - _RATE_DOUBT) * smooth), max(bounds[1], (1 + _RATE_DOUBT) * smooth)
    return (rate, *bounds) if verdict.label == "partial" and bounds[0] >= _LEAST_RATE else None  # type: ignore[return-value]


def _above(floor: float, error: float) -> float:
    """The part of an error that more samples remove."""
    return error * math.sqrt(max(1 - (floor / error) ** 2, 0.0)) if error else 0.0


def advice_of(facts: Facts, verdict: Verdict, error: Estimate | None, target: float | None) -> Advice:
    """The ``target`` is for the root mean square ``error``, which is that at the queries or over the region."""
    view, floor, orders = facts.measurement.view, facts.uncertainty.floor, _orders(facts, verdict)
    floor = min(floor, error.estimate) if error else floor
    dim, samples = view.schedule.ruler.dim, len(view.layout.points)
    gain = None
    if orders and error and error.estimate and orders[0] >= 1:
        gain = 1 - math.hypot(floor, _above(floor, error.estimate) * 2 ** (-min(orders[0], 2.0) / dim)) / error.estimate
    if target is None:
        return Advice(gain=gain)
    if error is None or target <= floor:
        return Advice(declined="noise" if max(floor, facts.uncertainty.noise.interval[0]) >= target else "no_error")
    if orders is None or not _above(floor, error.estimate):
        return Advice(declined="uncertain" if verdict.label == "inconclusive" else "flat")

    fewest = max(min(_ROWS_PER_NUMBER * facts.fitted_numbers, samples), dim + 1)

    def needed(now: float, order: float) -> int:
        shortfall = min(max(_above(floor, now) / _above(floor, target), 1e-300), 1e300)
        return max(math.ceil(samples * math.exp(min(math.log(shortfall) * dim / order, 70))), fewest)

    least = max(error.low, math.hypot(floor, _above(floor, error.estimate) * error.low / error.estimate))
    corners = [needed(now, order) for now in (least, error.high) for order in orders]
    return Advice(Forecast(needed(error.estimate, orders[0]), min(corners), max(corners)), gain=gain)
