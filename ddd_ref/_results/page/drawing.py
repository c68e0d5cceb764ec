"""What the SVG charts are made of: a plotting area with its axes, lines, dots and keys."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._base.text import position_text
from .markup import Content, Markup, tag

_WIDTH, _LEFT, _RIGHT, TOP, BELOW = 380, 46, 366, 8, 42  # About a phone's width, so that its text keeps its size.
_LETTER = 6.6  # the width of a digit

Ticks = Sequence[tuple[float, str]]


class Frame(NamedTuple):
    """A plotting area, and the values at its sides."""

    across: Sequence[float]
    up: Sequence[float]
    height: float
    left: float = _LEFT
    logarithmic: bool = False
    logarithmic_up: bool = False

    def x(self, value: float) -> float:
        at, low, high = map(math.log if self.logarithmic else float, (value, *self.across))
        return self.left + (at - low) / (high - low) * (_RIGHT - self.left)

    def y(self, value: float) -> float:
        """Values beyond the area lie on its edge."""
        at, low, high = map(math.log if self.logarithmic_up else float, (value, *self.up))
        return TOP + self.height * (1 - min(max((at - low) / (high - low), 0), 1))

    def points(self, pairs: Sequence[tuple[float, float]]) -> str:
        return " ".join(f"{self.x(x):.1f},{self.y(y):.1f}" for x, y in pairs)

    def box(self) -> dict[str, float]:
        return {"x": self.left, "y": TOP, "width": _RIGHT - self.left, "height": self.height}

    def axes(self, across: Ticks, up: Ticks, names: Sequence[str]) -> list[Markup]:
        bottom, middle = TOP + self.height, (self.left + _RIGHT) / 2
        marks = [f"M{self.x(at):.1f} {bottom}v4" for at, _ in across]
        marks += [f"M{self.left} {self.y(at):.1f}h-4" for at, _ in up]
        return [
            tag("rect", **self.box(), class_="axis"),
            tag("path", d="".join(marks), class_="axis"),
            *(_text(text, min(self.x(at), _WIDTH - _LETTER * len(text) / 2), bottom + 17) for at, text in across),
            *(_text(text, self.left - 7, self.y(at) + 4, "end") for at, text in up),
            _text(names[0], middle, bottom + 35),
            tag("g", _text(names[1], -TOP - self.height / 2, 12), transform="rotate(-90)"),
        ]


def _text(text: str, x: float, y: float, anchor: str = "middle") -> Markup:
    return tag("text", text, x=x, y=y, text_anchor=anchor)


def picture(about: str, height: float, *parts: Content) -> Markup:
    return tag("svg", *parts, viewBox=f"0 0 {_WIDTH} {height}", role="img", aria_label=about)


def even_ticks(ends: Sequence[float], most: int) -> Ticks:
    low, high = ends
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(decade * k for k in (1, 2, 5, 10, 20) if (high - low) / (decade * k) <= most)
    ticks = [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return [(tick, position_text(tick, high - low)) for tick in ticks]


def key(label: str, *drawn: Markup) -> Markup:
    return tag("span", tag("svg", drawn, viewBox="0 0 20 10", aria_hidden="true"), label)


def line(points: str, colour: str, dashes: str | None = None, width: float = 1.6) -> Markup:
    return tag("polyline", points=points, fill="none", stroke=colour, stroke_width=width, stroke_dasharray=dashes)


def dot(x: float, y: float, colour: str, **more: str | float) -> Markup:
    return tag("circle", cx=x, cy=y, r=2.6, fill=colour, **more)


def dots(frame: Frame, points: np.ndarray, colour: str, width: float = 4) -> Markup:
    """Many dots as one path, which keeps the page small."""
    path = "".join(f"M{frame.x(x):.1f} {frame.y(y):.1f}h0" for x, y in points.tolist())
    return tag("path", d=path, stroke=colour, stroke_width=width, stroke_linecap="round", opacity=0.7, class_="dots")


def room_for(up: Ticks) -> float:
    """Where the plotting area must start to leave room for the labels of the vertical axis."""
    return max(_LEFT, 26 + _LETTER * max(len(text) for _, text in up))


def uncrowded(across: Ticks, frame: Frame) -> Ticks:
    """Every other tick, if the labels of all would touch."""
    is_crowded = max(len(text) for _, text in across) * len(across) * _LETTER > 0.8 * (_RIGHT - frame.left)
    return across[::2] if is_crowded else across


def blend(colours: Sequence[str], count: int) -> np.ndarray:
    """``count`` rows of red, green and blue bytes, evenly spaced along a scale through the colours."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in colours])
    places = np.linspace(0, len(stops) - 1, count)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return np.column_stack(channels).round().astype(np.uint8)
