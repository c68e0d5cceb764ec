"""Gather a view's trials into the rates of one output."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._geometry.coordinates import sides
from .._method.pooling import against_the_bowl, between_tables
from .._method.rates import root_mean_square
from .._method.sources import TableSource
from .._method.trial import Outcome
from .._results.result import Band, Crossing, Level, Spread
from ..protocol import FloatArray
from .scales import Scale, bands, crossing
from .view import View

# Set on the tuning family of studies/calibration.py.
_SLACK = 0.1
_NEAR_SMOOTH = 0.95
_DISAGREEMENT = 1.0  # between the intervals of the two finest rates. It is half the way from noise to resolved.
_MORE_OUTSIDE = 0.2  # With this share more of the queries outside than at the finest level, a rate is about the hull.


class Rates(NamedTuple):
    """What the trials say of one output. Without trials there is one level, and nothing else is known."""

    levels: list[Level]
    rate: float | None = None
    interval: list[float] | None = None
    gradient_rate: float | None = None
    smooth_rate: float | None = None  # what a smooth function reads on the same simplices
    is_flat: bool = False  # whether the finest interpolants differ only by rounding
    noise_level: float | None = None  # the standard deviation of the noise that would give the finest difference
    resolved_share: float | None = None  # the smallest share of the samples from which on the rate reads resolved
    crossing: Crossing | None = None
    bands: tuple[Band, ...] = ()

    @property
    def has_trials(self) -> bool:
        return len(self.levels) > 1

    @property
    def scale(self) -> Scale:
        return Scale.from_probe(self.smooth_rate)

    @property
    def reading(self) -> str | None:
        """What the rate reads as, if its whole interval reads the same, give or take a little."""
        if self.rate is None or self.interval is None:
            return None
        ends = min(self.interval[0] + _SLACK, self.rate), max(self.interval[1] - _SLACK, self.rate)
        low, high = map(self.scale.reading, ends)
        return low if low == high else None

    @property
    def is_like_smooth(self) -> bool:
        """Whether a low rate is much the same as a smooth function's on these points, and so means nothing."""
        if self.reading in (None, "resolved") or self.interval is None:
            return False
        return max(self.interval[1], 1.0) >= _NEAR_SMOOTH * (self.smooth_rate or 0.0)

    @property
    def levels_disagree(self) -> bool:
        bounds = [level.rate_interval for level in self.levels[-2:] if level.rate_interval]
        return len(bounds) == 2 and max(low for low, _ in bounds) - min(high for _, high in bounds) > _DISAGREEMENT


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


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def _measured(per_trial: FloatArray) -> FloatArray:
    """The trials that have a value. If fewer than half do, they are not typical, and none counts."""
    finite = per_trial[np.isfinite(per_trial)]
    return finite if 2 * len(finite) >= len(per_trial) else finite[:0]


def _mean(per_trial: FloatArray) -> float | None:
    measured = _measured(per_trial)
    return float(measured.mean()) if len(measured) else None


def _typical_size(per_trial: FloatArray) -> float | None:
    measured = _measured(per_trial)
    return root_mean_square(measured) if len(measured) else None


def _spread(rates: FloatArray) -> Spread | None:
    if not len(measured := _measured(rates)):
        return None
    return Spread(float(measured.mean()), *np.quantile(measured, [0.1, 0.25, 0.75, 0.9]).tolist())


def _finest(rates: FloatArray, column: int) -> FloatArray:
    """The mean of each trial's two finest rates."""
    return rates[:, -2:, column].mean(axis=1)


def _group_count(view: View, size: int) -> int | None:
    return view.groups and round(size * view.groups.number / len(view.groups.labels))


def _levels(view: View, trials: Outcome, column: int, box: FloatArray, between: float) -> list[Level]:
    count = len(view.schedule.sizes)

    def at(key: str, level: int) -> FloatArray:
        """A difference needs one coarser level and a rate needs two, so their arrays are shorter."""
        if key not in trials or level < count - trials[key].shape[1]:
            return np.empty(0)
        return trials[key][:, level - count, column]

    return [
        Level(
            samples=size,
            spacing=view.schedule.ruler.spacing(sides(box), size),
            outside=float(trials["outside"][:, k - 2 if k >= 2 else k].mean()),
            rate=_spread(at("rate", k)),
            gradient_rate=_spread(at("gradient_rate", k)),
            rate_interval=interval(_measured(at("rate", k)), between),
            difference=_typical_size(at("difference", k)),
            true_error=_typical_size(at("error", k)),
            true_error_rate=_spread(at("error_rate", k)),
            trial_rates=[_number(rate) for rate in at("rate", k)],
            trial_gradient_rates=[_number(rate) for rate in at("gradient_rate", k)],
            groups=_group_count(view, size),
        )
        for k, size in enumerate(view.schedule.sizes)
    ]


def _joined_levels(view: View, trials: Outcome, column: int, between: float) -> list[Level]:
    """The levels of all boxes by spacing. Only the coarsest box keeps the two that have no rate."""
    outputs = view.layout.values.shape[1]
    boxes = [_levels(view, trials, b * outputs + column, box, between) for b, box in enumerate(view.schedule.boxes)]
    rated = [level for levels in boxes for level in levels[2:]]
    return boxes[-1][:2] + sorted(rated, key=lambda level: -level.spacing)


def _resolved_share(view: View, rates: FloatArray, column: int, scale: Scale, between: float) -> float:
    sizes = view.schedule.sizes
    level = len(sizes) - 1
    while level > 3:
        bounds = interval(_measured(_finest(rates[:, : level - 2], column)), between)
        if bounds is None or scale.reading(bounds[0]) != "resolved":
            break
        level -= 1
    return sizes[level] / len(view.layout.points)


def without_trials(view: View, outside: float) -> Rates:
    size, schedule = len(view.layout.points), view.schedule
    spacing = schedule.ruler.spacing(sides(schedule.boxes[0]), size)
    return Rates([Level(size, spacing, outside, None, None, None, None, None, None, [], [], _group_count(view, size))])


def between_data_sets(view: View, trials: Outcome) -> float:
    """The ``between`` of this view's intervals. Trials that each draw their own samples are data sets already."""
    is_table = isinstance(view.schedule.source, TableSource)
    return between_tables(trials, len(view.layout.points), view.is_reduced) if is_table else 0.0


def rates_of(view: View, trials: Outcome, column: int, as_if: float | None = None) -> Rates:
    """The first axis of the trials' arrays is the trial. The last has the outputs of each box side by side.

    With ``as_if``, the intervals are those that so many trials would give, if they had the same mean and spread.
    """
    schedule, between = view.schedule, between_data_sets(view, trials)
    if view.is_reduced and view.dim == 1 and "bowl_pairs" not in trials:
        trials = against_the_bowl(trials)
    if as_if is not None:
        between += 1 / as_if - 1 / len(trials["rate"])
    known = [_mean(_finest(trials["smooth_rate"], shape)) for shape in (0, 1)]
    smooth = min((rate for rate in known if rate is not None), default=None)
    scale, finest, moved = (
        Scale.from_probe(smooth),
        _finest(trials["rate"], column),
        trials["difference"][:, -1, column],
    )
    difference, of_unit_noise = _typical_size(moved), _typical_size(trials["noise_difference"][:, -1, 0])
    levels = _joined_levels(view, trials, column, between)
    telling = [level for level in levels if level.outside < levels[-1].outside + _MORE_OUTSIDE]
    return Rates(
        levels=levels,
        rate=_mean(finest),
        interval=interval(_measured(finest), between),
        gradient_rate=_mean(_finest(trials["gradient_rate"], column)),
        smooth_rate=smooth,
        is_flat=bool(np.isfinite(moved).any() and not (moved > trials["floor"][:, column]).any()),
        noise_level=difference / of_unit_noise if difference and of_unit_noise else None,
        resolved_share=_resolved_share(view, trials["rate"], column, scale, between),
        crossing=crossing(telling, sides(view.layout.inputs.bounds), schedule.ruler.length(sides(schedule.boxes[0]))),
        bands=tuple(bands(telling, scale)),
    )
