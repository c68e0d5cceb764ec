"""Published test models of computer experiments, as functions on the unit cube, with their true roles.

The formulas and ranges are those collected by Surjanovic and Bingham (Virtual Library of Simulation Experiments).
Thresholds are set on the tuning family alone.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt

from ddd_ref.protocol import FloatArray

PLAINLY_CURVED = 0.02  # The share of the variance that an input's bends and interactions must have.


class Model(NamedTuple):
    """The formula takes one argument for each range. Further inputs, up to ``dim``, are unused."""

    name: str
    formula: Callable[..., FloatArray]
    ranges: tuple[tuple[float, float], ...]
    dim: int
    smooth: bool = True

    def __call__(self, unit: FloatArray) -> FloatArray:
        return self.formula(*(low + (high - low) * unit[:, j] for j, (low, high) in enumerate(self.ranges)))


class Truth(NamedTuple):
    spread: float
    shares: list[float]  # total Sobol indices
    roles: list[str | None]  # None where an input is too weak, or too nearly straight, for one role to be plain


@functools.cache
def truth(model: Model) -> Truth:
    """By Jansen's estimator: redraw one input, and take what is left of the change after the best slope."""
    base, other = np.random.default_rng(0).random((2, 40_000, model.dim))
    values, shares, roles = model(base), [], []
    for j in range(model.dim):
        step = other[:, j] - base[:, j]
        change = (model(np.where(np.arange(model.dim) == j, other, base)) - values) / values.std()
        share, bend = (np.mean(part**2) / 2 for part in (change, change - step * (step @ change) / (step @ step)))
        straight = "negligible" if share == 0 else "linear" if bend < 1e-12 and share > PLAINLY_CURVED else None
        shares.append(float(share))
        roles.append("curved" if bend >= PLAINLY_CURVED else straight)
    return Truth(float(values.std()), shares, roles)


def branin(a, b):
    return (b - 5.1 * a**2 / (4 * pi**2) + 5 * a / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(a) + 10


def franke(a, b):
    a, b = 9 * a, 9 * b
    hills = 0.75 * exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + 0.75 * exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return hills + 0.5 * exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) - 0.2 * exp(-((a - 4) ** 2) - (b - 7) ** 2)


def ishigami(a, b, c):
    return sin(a) + 7 * sin(b) ** 2 + 0.1 * c**4 * sin(a)


def friedman(a, b, c, d, e):
    return 10 * sin(pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def otl_circuit(b1, b2, f, c1, c2, gain):
    load = gain * (c2 + 9)
    return ((12 * b2 / (b1 + b2) + 0.74) * load + 11.35 * f + 0.74 * f * load / c1) / (load + f)


def piston(mass, area, start, spring, pressure, ambient, gas):
    force, energy = pressure * area + 19.62 * mass - spring * start / area, pressure * start * ambient / gas
    volume = area / (2 * spring) * (sqrt(force**2 + 4 * spring * energy) - force)
    return 2 * pi * sqrt(mass / (spring + area**2 * energy / volume**2))


def borehole(well, reach, upper, upper_head, lower, lower_head, length, conductivity):
    ratio = log(reach / well)
    resistance = ratio * (1 + 2 * length * upper / (ratio * well**2 * conductivity) + upper / lower)
    return 2 * pi * upper * (upper_head - lower_head) / resistance


def wing_weight(area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint):
    slant = cos(np.radians(sweep))
    shape = (aspect / slant**2) ** 0.6 * taper**0.04 * (100 * thickness / slant) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint


def sobol_g(*inputs):
    return np.prod([(np.abs(4 * x - 2) + a) / (1 + a) for x, a in zip(inputs, (0, 1, 4.5, 9, 99, 99), strict=True)], 0)


def genz_continuous(a, b):
    return exp(-3 * np.abs(a - 0.37) - 2 * np.abs(b - 0.58))


def genz_product_peak(a, b, c):
    return 1 / ((5.0**-2 + (a - 0.4) ** 2) * (4.0**-2 + (b - 0.65) ** 2) * (3.0**-2 + (c - 0.5) ** 2))


def genz_gaussian_peak(a, b):
    return exp(-36 * (a - 0.62) ** 2 - 25 * (b - 0.35) ** 2)


def genz_corner_peak(a, b, c):
    return (1 + 0.9 * a + 0.6 * b + 0.35 * c) ** -4.0


def hartmann(*inputs):
    steep = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    centres = np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4
    return -exp(-(steep * (np.column_stack(inputs)[:, None] - centres) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def welch(*x):
    bent = 5 * x[11] / (1 + x[0]) + 5 * (x[3] - x[19]) ** 2 + 40 * x[18] ** 3 + 0.25 * x[12] ** 2
    slopes = [0, 0.05, 0.08, 0, 1, -0.03, 0.03, 0, -0.09, -0.01, -0.07, 0, 0, -0.04, 0.06, 0, -0.01, -0.03, -5, 0]
    return bent + np.column_stack(x) @ slopes


def dette_pepelyshev(a, b, c):
    return 4 * (a - 2 + 8 * b - 8 * b**2) ** 2 + (3 - 4 * b) ** 2 + 16 * sqrt(c + 1) * (2 * c - 1) ** 2


def currin(a, b):
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return (1 - exp(-0.5 / np.maximum(b, 1e-9))) * ratio


def gramacy_lee(a, b, c, d):
    return exp(sin((0.9 * (a + 0.48)) ** 10)) + b * c + d


def impedance(resistance, frequency, inductance, capacitance):
    """Friedman's second model."""
    return sqrt(resistance**2 + (frequency * inductance - 1 / (frequency * capacitance)) ** 2)


def hwang_interaction(a, b):
    """The complicated interaction of Hwang and others (1994)."""
    return 1.9 * (1.35 + exp(a) * sin(13 * (a - 0.6) ** 2) * exp(-b) * sin(7 * b))


@functools.cache
def _elevation() -> Callable[[FloatArray], FloatArray]:
    from matplotlib.cbook import get_sample_data
    from scipy.interpolate import RegularGridInterpolator

    with np.load(str(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False))) as model:
        heights = model["elevation"].astype(float)
    return RegularGridInterpolator([np.linspace(0, 1, count) for count in heights.shape], heights)


def terrain(a, b):
    """Measured heights around the Jacksboro fault, from Matplotlib's sample data."""
    return _elevation()(np.column_stack([a, b]))


_UNIT, _CENTRED = ((0.0, 1.0),), ((-1.0, 1.0),)
_OTL = ((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
_PISTON = ((30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 11e4), (290, 296), (340, 360))
_BOREHOLE = ((0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680))
_WING = ((150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500))

FAMILIES = {
    "tuning": [
        Model("Branin", branin, ((-5, 10), (0, 15)), 2),
        Model("Franke", franke, _UNIT * 2, 8),
        Model("Friedman", friedman, _UNIT * 5, 20),
        Model("OTL circuit", otl_circuit, _OTL, 6),
        Model("piston", piston, _PISTON, 7),
        Model("Genz continuous", genz_continuous, _UNIT * 2, 5, smooth=False),
        Model("Genz product peak", genz_product_peak, _UNIT * 3, 6),
        Model("Gramacy and Lee", gramacy_lee, _UNIT * 4, 6),
        Model("Currin", currin, _UNIT * 2, 4),
        Model("product of two", lambda a, b: a * b, _CENTRED * 2, 12),
        Model("terrain, one valley", terrain, ((0.1, 0.2), (0.1, 0.2)), 4, smooth=False),
    ],
    "report": [
        Model("Ishigami", ishigami, ((-pi, pi),) * 3, 8),
        Model("borehole", borehole, (*_BOREHOLE, (9855, 12045)), 8),
        Model("wing weight", wing_weight, (*_WING, (0.025, 0.08)), 10),
        Model("Sobol G", sobol_g, _UNIT * 6, 8, smooth=False),
        Model("Genz Gaussian peak", genz_gaussian_peak, _UNIT * 2, 10),
        Model("Genz corner peak", genz_corner_peak, _UNIT * 3, 5),
        Model("Hartmann", hartmann, _UNIT * 3, 3),
        Model("Welch", welch, ((-0.5, 0.5),) * 20, 20),
        Model("Dette and Pepelyshev", dette_pepelyshev, _UNIT * 3, 12),
        Model("impedance", impedance, ((0, 100), (40 * pi, 560 * pi), (0, 1), (1, 11)), 6),
        Model("Hwang interaction", hwang_interaction, _UNIT * 2, 5),
        Model("product of three", lambda a, b, c: a * b * c, _CENTRED * 3, 15),
        Model("terrain", terrain, ((0.5, 0.65), (0.5, 0.65)), 2, smooth=False),
    ],
}
