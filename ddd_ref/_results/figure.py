"""The figure: the paper's two panels, a map of what is still changing, and the answer in words."""

import io
import textwrap
import warnings

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .._base.text import number, printable
from .report import findings, headline
from .result import ChangeMap, Diagnosis, Output

_MOST_OUTPUTS = 8
_BLUE, _GREEN, _RED = "#2166ac", "#1b7837", "#b2182b"


def _spacing_axis(ax: Axes, diagnosis: Diagnosis, spacings: np.ndarray) -> None:
    ax.set_xscale("log")
    span = spacings.max() / spacings.min()
    if span < 6:
        ax.set_xticks(np.geomspace(spacings.min(), spacings.max(), 5 if span > 1.01 else 1))
    else:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 300 else (1,)))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: number(value, ".3g")))
    ax.xaxis.set_minor_formatter(NullFormatter())
    names = textwrap.shorten(printable(", ".join(diagnosis.inputs)), 40, placeholder=" ...")
    ax.set_xlabel(f"sample spacing, in the units of {names}", parse_math=False)


def draw_rates(ax: Axes, diagnosis: Diagnosis, output: Output, gradient: bool = False) -> None:
    rated = [
        (level.spacing, spread)
        for level in output.levels
        if (spread := level.gradient_rate if gradient else level.rate)
    ]
    resolved, noise = (1, -1) if gradient else (2, 0)
    ax.axhline(resolved, color=_GREEN, linestyle="--", label="resolved")
    ax.axhline(noise, color=_RED, linestyle=":", label="noise")
    ax.set_ylabel("gradient rate" if gradient else "rate")
    spacings = np.array([spacing for spacing, _ in rated] or [level.spacing for level in output.levels])
    mean = np.array([spread.mean for _, spread in rated])
    if rated:
        for low, high, alpha, label in (
            ("q10", "q90", 0.15, "80% of trials"),
            ("q25", "q75", 0.3, "50% of trials"),
        ):
            ends = [[getattr(spread, end) for _, spread in rated] for end in (low, high)]
            if len(rated) > 1:
                ax.fill_between(spacings, ends[0], ends[1], color=_BLUE, alpha=alpha, linewidth=0, label=label)
            else:
                ax.vlines(spacings, ends[0], ends[1], color=_BLUE, alpha=alpha, linewidth=7, label=label)
        ax.plot(spacings, mean, "o-", color="black", markersize=3.5, linewidth=1.2, label="mean")
    else:
        ax.set_xlim(spacings.min() / 1.1, spacings.max() * 1.1)
        ax.text(0.5, 0.5, "no rate to show", transform=ax.transAxes, ha="center")
    if not gradient:
        _draw_answer(ax, output)
    # The top leaves room for the legend.
    ax.set_ylim(mean.min(initial=noise) - 0.7, mean.max(initial=resolved) + 1.2)
    _spacing_axis(ax, diagnosis, spacings)
    ax.legend(loc="upper center", ncols=3, fontsize="x-small", framealpha=0.9, columnspacing=1.0)


def _draw_answer(ax: Axes, output: Output) -> None:
    errors = [(level.spacing, level.true_error_rate.mean) for level in output.levels if level.true_error_rate]
    if errors:
        ax.plot(*zip(*errors, strict=True), "x", color="#762a83", label="true error")
    if output.crossing:
        finer, coarser = output.crossing.interval
        ax.axvspan(finer, coarser, color="#e08214", alpha=0.15, linewidth=0)
        ax.axvline(output.crossing.spacing, color="#e08214", linewidth=1, label="passes 1")


def _draw_map(ax: Axes, diagnosis: Diagnosis, change_map: ChangeMap) -> None:
    change, label = np.array(change_map.change, float), "change on adding a sample"
    edges = [np.linspace(low, high, len(change) + 1) for low, high in change_map.bounds]
    suggested = np.array(diagnosis.suggestions).reshape(-1, diagnosis.dim)[:, change_map.inputs]
    ax.set_xlabel(printable(diagnosis.inputs[change_map.inputs[0]])[:60], parse_math=False)
    ax.locator_params(nbins=5)
    if len(edges) == 1:
        ax.stairs(change[:, 0], edges[0], fill=True, color=_BLUE)
        ax.set_ylabel(label)
        suggested = np.column_stack([suggested, np.zeros(len(suggested))])
    else:
        mesh = ax.pcolormesh(edges[0], edges[1], change.T, cmap="magma_r", vmin=0)
        ax.figure.colorbar(mesh, ax=ax, label=label)
        ax.set_ylabel(printable(diagnosis.inputs[change_map.inputs[1]])[:60], parse_math=False)
    if len(suggested):
        ax.plot(*suggested.T, "o", markersize=3, color="#00c8ff", markeredgewidth=0, label="sample next")
        ax.legend(loc="upper right", fontsize="x-small")


def _draw_output(row: SubFigure, diagnosis: Diagnosis, output: Output, maps: int) -> None:
    axes = row.subplots(1, 2 + maps, squeeze=False)[0]
    draw_rates(axes[0], diagnosis, output)
    draw_rates(axes[1], diagnosis, output, gradient=True)
    for k, ax in enumerate(axes[2:]):
        if k < len(output.change_maps):
            _draw_map(ax, diagnosis, output.change_maps[k])
        else:
            ax.set_axis_off()
    row.suptitle(headline(output, diagnosis.kind), fontweight="bold", parse_math=False)
    words = textwrap.fill(printable(" ".join(findings(output, diagnosis.inputs))), 58 * len(axes))
    row.supxlabel(words, fontsize="small", parse_math=False)


def draw_figure(diagnosis: Diagnosis) -> Figure:
    """A row for each of the first eight outputs."""
    outputs = diagnosis.outputs[:_MOST_OUTPUTS]
    maps = 0 if diagnosis.kind == "sweep" else min(max((len(output.change_maps) for output in outputs), default=0), 2)
    with rc_context({"text.usetex": False}):
        figure = Figure(figsize=(4.2 * (2 + maps) + 1, 4.4 * len(outputs)), layout="constrained")
        for row, output in zip(figure.subfigures(len(outputs), squeeze=False)[:, 0], outputs, strict=True):
            _draw_output(row, diagnosis, output, maps)
        if len(diagnosis.outputs) > len(outputs):
            figure.suptitle(f"The first {len(outputs)} of {len(diagnosis.outputs)} outputs")
    return figure


def image_bytes(figure: Figure, form: str = "png") -> bytes:
    image = io.BytesIO()
    with rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=form, dpi=110)
    return image.getvalue()
