"""Functions on the unit cube for the study of refining: one family to set its constants on, and one to report on."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ddd_ref.protocol import FloatArray


class Case(NamedTuple):
    name: str
    dim: int
    runs: int
    f: Callable[[FloatArray], FloatArray]
    narrow: Callable[[FloatArray], FloatArray] | None = None  # a part of it that samples may miss, of height 1


def distance(x: FloatArray, *centre: float) -> FloatArray:
    return np.linalg.norm(x - centre, axis=1)


def peak(x: FloatArray, width: float, *centre: float) -> FloatArray:
    return np.exp(-((distance(x, *centre) / width) ** 2))


def franke(x: FloatArray) -> FloatArray:
    u, v = 9 * x.T
    hills = 0.75 * np.exp(-((u - 2) ** 2 + (v - 2) ** 2) / 4) + 0.5 * np.exp(-((u - 7) ** 2 + (v - 3) ** 2) / 4)
    return hills + 0.75 * np.exp(-((u + 1) ** 2) / 49 - (v + 1) / 10) - 0.2 * np.exp(-((u - 4) ** 2) - (v - 7) ** 2)


def branin(x: FloatArray) -> FloatArray:
    u, v = 15 * x[:, 0] - 5, 15 * x[:, 1]
    return (v - 5.1 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10


def ishigami(x: FloatArray) -> FloatArray:
    u, v, w = np.pi * (2 * x.T - 1)
    return np.sin(u) + 7 * np.sin(v) ** 2 + 0.1 * w**4 * np.sin(u)


def resonance(x: FloatArray) -> FloatArray:
    """The amplitude of a driven oscillator, by its frequency, stiffness and damping."""
    frequency, stiffness, damping = 2 * x[:, 0], 0.5 + x[:, 1], 0.1 + 0.4 * x[:, 2]
    return 1 / np.hypot(stiffness - frequency**2, damping * frequency)


def friedman(x: FloatArray) -> FloatArray:
    return 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]


def amplifier(x: FloatArray) -> FloatArray:
    """The midpoint voltage of an output transformerless push-pull circuit."""
    low, high = np.array([[50, 25, 0.5, 1.2, 0.25, 50], [150, 70, 3, 2.5, 1.2, 300]])
    base, other, feedback, collector, emitter, gain = (low + x * (high - low)).T
    load = gain * (emitter + 9)
    volts = (12 * other / (base + other) + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector
    return volts / (load + feedback)


def hidden_features(count: int, seed: int) -> list[Case]:
    """Gentle waves in two inputs. Two in three have a peak 0.03 wide, and the others a jump along a circle."""

    def case(number: int) -> Case:
        rng = np.random.default_rng([seed, number])
        centre, slopes = rng.uniform(0.1, 0.9, 2), rng.uniform(1, 3, 2)
        if number % 3 == 2:
            return Case(f"jump {number}", 2, 500, lambda x: np.sin(x @ slopes) + 0.1 * (distance(x, *centre) < 0.3))

        def narrow(x: FloatArray) -> FloatArray:
            return peak(x, 0.03, *centre)

        return Case(f"narrow peak {number}", 2, 500, lambda x: np.sin(x @ slopes) + narrow(x), narrow)

    return [case(number) for number in range(count)]


TUNING = [
    Case("ring", 2, 1000, lambda x: x[:, 0] + np.exp(-(((distance(x, 0.5, 0.5) - 0.3) / 0.03) ** 2))),
    Case("Franke", 2, 300, franke),
    Case("straight front", 2, 500, lambda x: np.tanh(30 * (x[:, 0] + 0.6 * x[:, 1] - 0.7))),
    Case("steep corner", 2, 300, lambda x: 1 / (0.05 + x[:, 0] + x[:, 1])),
    Case("kink", 2, 400, lambda x: np.abs(x[:, 0] - x[:, 1] ** 2 - 0.2) + 0.3 * x[:, 1] ** 2),
    Case("peak", 3, 800, lambda x: peak(x, 0.15, 0.4, 0.55, 0.6)),
    Case("front", 3, 1000, lambda x: np.tanh(10 * (x @ [1, 0.7, 0.4] - 1))),
    Case("smooth", 3, 600, lambda x: np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1]) + x[:, 2] ** 2),
    Case("peak", 4, 1000, lambda x: peak(x, 0.25, 0.4, 0.55, 0.6, 0.35)),
    Case("wave", 5, 1000, lambda x: np.cos(x @ [2, 1.5, 1, 0.7, 0.4])),
]

REPORTED = [
    Case(
        "two peaks",
        2,
        600,
        lambda x: peak(x, 0.15, 0.3, 0.35) + 0.8 * peak(x, 0.03, 0.78, 0.7),
        lambda x: peak(x, 0.03, 0.78, 0.7),
    ),
    Case("curved front", 2, 800, lambda x: np.tanh(40 * (x[:, 1] - 0.5 - 0.2 * np.sin(5 * x[:, 0])))),
    Case("ridge", 2, 800, lambda x: 1 / (1 + ((x[:, 1] - 0.2 - 0.6 * x[:, 0] ** 2) / 0.04) ** 2)),
    Case("cone and kink", 2, 500, lambda x: np.minimum(distance(x, 0.4, 0.6), 0.35)),
    Case("Branin", 2, 300, branin),
    Case("boundary layer", 2, 400, lambda x: (1 - np.exp(-x[:, 0] / 0.04)) * (1 + 0.5 * np.sin(3 * x[:, 1]))),
    Case("Ishigami", 3, 1000, ishigami),
    Case("resonance", 3, 1200, resonance),
    Case("round front", 3, 1200, lambda x: np.tanh(12 * (distance(x, 0.2, 0.1, 0.3) - 0.6))),
    Case("kinks", 3, 800, lambda x: np.maximum(x[:, 0] * x[:, 1], 0.8 * x[:, 2] - 0.1)),
    Case("product peak", 4, 1500, lambda x: 1 / np.prod(1 + (4 * (x - [0.3, 0.6, 0.45, 0.7])) ** 2, axis=1)),
    Case("corner peak", 4, 1000, lambda x: (1 + x @ [0.9, 0.7, 0.5, 0.3]) ** -5),
    Case("Friedman", 5, 1500, friedman),
    Case("amplifier", 6, 1500, amplifier),
]
