"""What the scatter charts show: the samples, left-out residuals, an output along its directions, and a refinement."""

import math
from typing import NamedTuple

import numpy as np

from .._base.targets import entries_of
from .._base.text import number
from ..protocol import FloatArray
from .charting import round_numbers, short
from .naming import input_names, main_inputs
from .records import DiagnosisRecord, Output, Refinement
from .report import leading_inputs

SHADES = ("#fdc877", "#f5854f", "#d1466a", "#872882", "#2a1258")  # The map's colours, but for one too pale for a dot.

_MARGIN = 0.05  # of an axis, at either end
_MOST_DOTS = 2000  # More would hide each other, and make the page heavy.
_LONGEST_LABEL = 44


class Scatter(NamedTuple):
    """Dots in a plane, with a dashed guide line if there is one to compare them with."""

    about: str  # for a reader who cannot see it
    labels: tuple[str, str]
    dots: FloatArray  # (n, 2)
    ends: tuple[tuple[float, float], tuple[float, float]]  # of the two axes
    shades: FloatArray | None = None  # a number for each dot, shown by its colour
    shade_label: str = ""
    guide: list[tuple[float, float]] | None = None
    guide_label: str = ""
    crosses: FloatArray = np.empty((0, 2))  # failed evaluations
    is_curve: bool = False  # The dots are joined, and both axes are logarithmic.

    def log_ticks(self, axis: int) -> list[tuple[float, str]]:
        return [(tick, number(tick)) for tick in round_numbers(*self.ends[axis])]


def _ends(numbers: FloatArray) -> tuple[float, float]:
    low, high = float(numbers.min()), float(numbers.max())
    margin = max(_MARGIN * high - _MARGIN * low, 1e-12 * abs(high)) if high > low else abs(high) / 2 or 1.0
    return low - margin, high + margin


def _log_ends(numbers: FloatArray) -> tuple[float, float]:
    low, high = math.log(numbers.min()), math.log(numbers.max())
    margin = _MARGIN * (high - low) or math.log(2)
    return math.exp(low - margin), math.exp(high + margin)


def left_out_chart(output: Output) -> Scatter | None:
    if output.left_out is None or not output.left_out.values:
        return None
    predictions, name = np.array(output.left_out.predictions), short(output.name, 30)
    dots = np.column_stack([predictions, output.left_out.values - predictions])
    ends = _ends(predictions), _ends(np.append(dots[:, 1], -dots[:, 1]))
    about, labels = f"Left-out residuals of {name}", (f"prediction of {name} when left out", "value less prediction")
    return Scatter(about, labels, dots, ends, guide=[(end, 0.0) for end in ends[0]], guide_label="exact")


def data_chart(diagnosis: DiagnosisRecord, output: Output) -> Scatter | None:
    """The samples over the inputs of the first map, coloured by their values, or against its one input."""
    if not output.change_maps or not len(samples := np.array(output.change_maps[0].samples)):
        return None
    name = short(output.name, 30)
    first, second, *_ = [*(short(diagnosis.inputs[j], 36) for j in output.change_maps[0].inputs), name]
    chart = Scatter(
        f"The samples of {name}", (first, second), samples[:, :2], (_ends(samples[:, 0]), _ends(samples[:, 1]))
    )
    return chart._replace(shades=samples[:, 2], shade_label=name) if samples.shape[1] == 3 else chart


def direction_charts(output: Output) -> list[Scatter]:
    """The output against each direction. Where there are several, the dots are coloured by another."""
    reduced = output.reduced
    if reduced is None or not reduced.directions or reduced.along is None or not reduced.along.values:
        return []
    positions, values, charts = np.array(reduced.along.positions), np.array(reduced.along.values), []
    names, name = [short(name, 14) for name in input_names(reduced.inputs, reduced.logged)], short(output.name, 30)
    for k, weights in enumerate(reduced.directions):
        label = short(f"direction {k + 1}: {main_inputs(names, weights)}", _LONGEST_LABEL)
        dots, other = np.column_stack([positions[:, k], values]), 0 if k else 1
        chart = Scatter(f"{name} against {label}", (label, name), dots, (_ends(dots[:, 0]), _ends(values)))
        if len(reduced.directions) > 1:
            chart = chart._replace(shades=positions[:, other], shade_label=f"direction {other + 1}")
        charts.append(chart)
    return charts


def error_chart(diagnosis: DiagnosisRecord, output: Output) -> Scatter | None:
    """One output's error after each round of a refinement."""
    k = next(k for k, each in enumerate(diagnosis.outputs) if each is output)
    rounds = diagnosis.refinement.rounds if diagnosis.refinement else []
    dots = np.array([(each.evaluations, each.errors[k]) for each in rounds if k < len(each.errors) and each.errors[k]])
    if not len(dots):
        return None
    entry = entries_of(diagnosis.settings.get("target_error"), [each.name for each in diagnosis.outputs])[k]
    name, is_relative = short(output.name, 24), isinstance(entry, str)
    target = float(entry[:-1]) / 100 if isinstance(entry, str) else entry
    ends = _log_ends(dots[:, 0]), _log_ends(np.append(dots[:, 1], [target] if target else []))
    guide = [(end, target) for end in ends[0]] if target else None
    about, labels = (
        f"The error of {name} against the evaluations",
        ("evaluations", "relative " * is_relative + f"error of {name}"),
    )
    return Scatter(about, labels, dots, ends, guide=guide, guide_label="target", is_curve=True)


def evaluations_chart(diagnosis: DiagnosisRecord, refinement: Refinement) -> Scatter:
    """Where the evaluations went, in the two inputs that matter most. A single input is drawn against their order."""
    points, shown = np.array(refinement.points).reshape(-1, diagnosis.dim), leading_inputs(diagnosis, 2)
    order, logged = np.arange(len(points)), [j for j in diagnosis.settings.get("log") or [] if isinstance(j, int)]
    points[:, logged] = np.log(points[:, logged])
    dots = np.column_stack([points[:, shown], order + 1])[:, :2]
    labels = [*(short(diagnosis.inputs[j], 36) for j in shown), "evaluation"]
    ends = [*(_ends(np.array(diagnosis.bounds[j])) for j in shown), _ends(np.array([1, len(points)]))]
    rounds = np.searchsorted([each.evaluations for each in refinement.rounds], order, side="right") + 1.0
    failed = np.isin(order, refinement.failed)
    drawn = order % max(math.ceil(len(points) / _MOST_DOTS), 1) == 0
    return Scatter(
        about="Where the function was evaluated",
        labels=(labels[0], labels[1]),
        dots=dots[drawn & ~failed],
        ends=(ends[0], ends[1]),
        shades=rounds[drawn & ~failed],
        shade_label="round",
        crosses=dots[drawn & failed],
    )
