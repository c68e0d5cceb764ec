"""The scatter charts as SVG."""

import numpy as np

from ..._base.text import number
from .. import charting
from ..scatters import SHADES, Scatter
from .drawing import BELOW, TOP, Frame, blend, dot, dots, even_ticks, key, line, picture, room_for, uncrowded
from .markup import Markup, tag

_HEIGHT = 250
_STEPS = 12  # of the colour scale. The dots of one colour share a path, which keeps the page small.


def _shaded(chart: Scatter, frame: Frame) -> tuple[list[Markup], list[Markup]]:
    """The dots, and the key to their colours."""
    if chart.shades is None or not len(chart.shades) or not np.ptp(chart.shades):
        return [dots(frame, chart.dots, charting.BLUE)], []
    low, high = float(chart.shades.min()), float(chart.shades.max())
    steps = np.round((chart.shades - low) / (high - low) * (_STEPS - 1))
    colours = ["#" + shade.tobytes().hex() for shade in blend(SHADES, _STEPS)]
    drawn = [dots(frame, chart.dots[steps == k], colour) for k, colour in enumerate(colours) if (steps == k).any()]
    bar = [tag("rect", x=7 * k, width=7.5, height=10, fill=colour) for k, colour in enumerate(colours)]
    scale = tag("svg", bar, viewBox=f"0 0 {7 * _STEPS} 10", aria_hidden="true")
    return drawn, [tag("span", f"{chart.shade_label}: {number(low, '.2g')}", scale, number(high, ".2g"))]


def _crosses(places: list[tuple[float, float]]) -> Markup:
    path = "".join(f"M{x - 2.5:.1f} {y - 2.5:.1f}l5 5m0-5l-5 5" for x, y in places)
    return tag("path", d=path, stroke=charting.GREY, stroke_width=1.2)


def scatter_chart(chart: Scatter) -> Markup:
    """The chart and its legend."""
    across, up = (chart.log_ticks(j) if chart.is_curve else even_ticks(chart.ends[j], 5) for j in (0, 1))
    frame = Frame(*chart.ends, _HEIGHT, room_for(up), chart.is_curve, chart.is_curve)
    if chart.is_curve:
        marks = [dot(frame.x(x), frame.y(y), "black") for x, y in chart.dots.tolist()]
        drawn, keys = [line(frame.points(chart.dots.tolist()), "black"), *marks], list[Markup]()
    else:
        drawn, keys = _shaded(chart, frame)
    if chart.guide:
        drawn.append(line(frame.points(chart.guide), charting.GREEN, "6 3"))
        keys.append(key(chart.guide_label, line("0,5 20,5", charting.GREEN, "6 3")))
    if len(chart.crosses):
        drawn.append(_crosses([(frame.x(x), frame.y(y)) for x, y in chart.crosses.tolist()]))
        keys.append(key("failed", _crosses([(10, 5)])))
    axes = frame.axes(uncrowded(across, frame), up, chart.labels)
    return tag("figure", picture(chart.about, TOP + _HEIGHT + BELOW, drawn, axes), tag("p", keys, class_="keys"))
