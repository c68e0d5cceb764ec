"""What the charts show, apart from how they are drawn. Matplotlib draws them in the figure, and SVG on the page."""

import math
from typing import NamedTuple

import numpy as np

from .._base.text import number, printable
from ..protocol import FloatArray
from .records import ChangeMap, Crossing, DiagnosisRecord, Effect, Level, Output, Spread
from .spacing import Spacing

BLUE, GREEN, RED, ORANGE = "#2166ac", "#1b7837", "#b2182b", "#e08214"
PURPLE, GREY, CYAN = "#762a83", "#767676", "#00c8ff"
ROLE_COLOURS = {"curved": BLUE, "linear": "#92c5de", "negligible": "#bbbbbb"}
MAP_COLOURS = ("#fff7d6", "#fdc877", "#f5854f", "#d1466a", "#872882", "#2a1258")  # They darken evenly, for print.
MAP_LABEL = "change on adding a sample"
BANDS = (("q10", "q90", 0.15, "80% of trials"), ("q25", "q75", 0.3, "50% of trials"))

_MARGIN = 0.05  # of an axis, at either end
_ROOM, _ROOM_FOR_TRIALS = 0.5, 1.5  # beyond the lowest and highest mean rate
_MOST_TICKS = 5
_TOP_QUANTILE = 0.995  # A few cells, as in a sliver at the hull, must not wash out the rest of a map.


def short(name: str, width: int) -> str:
    shown = printable(name)
    return shown if len(shown) <= width else shown[: width - 1] + "…"


def round_numbers(low: float, high: float) -> list[float]:
    """Ticks for a logarithmic axis, from the finest set that is not crowded."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    ticks: list[float] = []
    for leading in ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [tick for k in decades for first in leading if low <= (tick := first * 10.0**k) <= high]
        if len(ticks) <= _MOST_TICKS:
            break
    return ticks[:: math.ceil(len(ticks) / _MOST_TICKS)] if len(ticks) > 1 else [low, high]


def _count_text(count: float) -> str:
    if count >= 1e4:
        return f"{count / 1e6:.3g}M" if count >= 1e6 else f"{count / 1e3:.3g}k"
    return f"{count:,.0f}"


class RateChart(NamedTuple):
    """One output's rate, or its gradient's. With a reduced diagnosis, the rates in all inputs are drawn behind."""

    spacing: Spacing
    label: str
    resolved: int
    noise: int
    rated: list[tuple[float, Spread]]
    in_all_inputs: list[tuple[float, float]]  # behind a reduced diagnosis
    true_error: list[tuple[float, float]]
    crossing: Crossing | None
    ends: tuple[float, float]  # of the horizontal axis

    @classmethod
    def of(cls, diagnosis: DiagnosisRecord, output: Output, gradient: bool = False) -> "RateChart":
        lead = output.headline
        spacing, behind = Spacing.of(diagnosis, lead), []
        # Levels in different numbers of inputs compare only by their counts.
        if output.reduced and spacing.grouped == bool(output.levels[-1].groups):
            behind = [level for level in output.levels if level.rate]
            spacing = spacing._replace(is_one_length=spacing.is_one_length and not behind)

        def spreads(levels: list[Level], name: str) -> list[tuple[float, Spread]]:
            return [(spacing.position(level), getattr(level, name)) for level in levels if getattr(level, name)]

        name = "gradient_rate" if gradient else "rate"
        rated, others = spreads(lead.levels, name), spreads(behind, name)
        errors = [] if gradient else spreads(lead.levels, "true_error_rate")
        positions = [at for at, _ in rated + others] or [spacing.position(level) for level in lead.levels]
        margin = max((max(positions) / min(positions)) ** _MARGIN, 1.5 if len(positions) == 1 else 1.02)
        return cls(
            spacing=spacing,
            label=("gradient rate" if gradient else "rate") + ", with the suspects" * bool(output.suspects),
            resolved=2 - gradient,
            noise=0 - gradient,
            rated=rated,
            in_all_inputs=[(at, spread.mean) for at, spread in others],
            true_error=[(at, spread.mean) for at, spread in errors],
            crossing=None if gradient or output.reduced else _on_axis(output.crossing, output.levels, spacing),
            ends=(min(positions) / margin, max(positions) * margin),
        )

    def heights(self) -> tuple[float, float]:
        """The ends of the vertical axis. It holds every mean, and the trials' bands up to a set distance beyond."""
        means = [self.noise, self.resolved, *(s.mean for _, s in self.rated), *(mean for _, mean in self.in_all_inputs)]
        low = max(min([min(means) - _ROOM, *(s.q10 for _, s in self.rated)]), min(means) - _ROOM_FOR_TRIALS)
        high = min(max([max(means) + _ROOM, *(s.q90 for _, s in self.rated)]), max(means) + _ROOM_FOR_TRIALS)
        return low, high

    def ticks(self) -> list[tuple[float, str]]:
        is_single = len({at for at, _ in [*self.rated, *self.in_all_inputs]}) == 1
        ticks = [math.sqrt(self.ends[0]) * math.sqrt(self.ends[1])] if is_single else round_numbers(*self.ends)
        if self.spacing.is_one_length:
            return [(tick, number(tick)) for tick in ticks]
        return [(tick, _count_text(tick)) for tick in sorted(set(map(round, ticks)))]


def _on_axis(crossing: Crossing | None, levels: list[Level], spacing: Spacing) -> Crossing | None:
    """The crossing, with its spacings turned into positions on the chart's axis."""
    if crossing is None or spacing.is_one_length:
        return crossing
    known = np.log([[level.spacing, spacing.position(level)] for level in reversed(levels)]).T
    at, *ends = np.exp(np.interp(np.log([crossing.spacing, *crossing.interval]), *known)).tolist()
    return Crossing(at, sorted(ends), crossing.by_input, crossing.finer)


class MapChart(NamedTuple):
    names: list[str]
    bounds: list[list[float]]
    label: str
    cells: FloatArray  # NaN where nothing is known
    scale: tuple[float, float]  # the values that get the lightest and the darkest colour
    suggested: FloatArray  # These two are points within the bounds.
    samples: FloatArray

    @classmethod
    def of(cls, diagnosis: DiagnosisRecord, change_map: ChangeMap) -> "MapChart":
        change, (low, high) = np.array(change_map.change, float), np.array(change_map.bounds).T
        known = change[~np.isnan(change)]
        top = float(np.quantile(known, _TOP_QUANTILE if len(low) == 2 else 1, method="higher")) if len(known) else 0
        suggested = np.array(diagnosis.suggestions).reshape(-1, diagnosis.dim)[:, change_map.inputs]
        samples = np.reshape(change_map.samples, (-1, len(low) + 1))[:, :-1]
        names = [short(diagnosis.inputs[j], 36) for j in change_map.inputs]
        points = (own[((own >= low) & (own <= high)).all(axis=1)] for own in (suggested, samples))
        return cls(names, change_map.bounds, MAP_LABEL, change, (0, top or float(known.max(initial=0)) or 1), *points)

    @classmethod
    def of_rates(cls, diagnosis: DiagnosisRecord, change_map: ChangeMap) -> "MapChart | None":
        """Dark is unresolved."""
        if np.isnan(rates := np.array(change_map.rate, float)).all():
            return None
        chart = cls.of(diagnosis, change_map)
        return chart._replace(label="local rate", cells=rates.clip(0, 2), scale=(2, 0), samples=chart.samples[:0])

    @property
    def top(self) -> float:
        return max(self.scale)

    def has_blanks(self) -> bool:
        return bool(np.isnan(self.cells).any())


def ranked_effects(output: Output) -> list[Effect]:
    """The largest share first. Empty if there is nothing to compare: one input, or no share at all."""
    ranked = sorted(output.effects, key=lambda effect: -effect.share)
    return ranked if len(ranked) > 1 and ranked[0].share > 0 else []


def share_text(share: float) -> str:
    return f"{share:.0%}" if share >= 0.0995 else f"{share:.1%}" if share >= 5e-4 else "0%"
