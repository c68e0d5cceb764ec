"""The panels of the figure, each drawn on Matplotlib axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.ticker import MaxNLocator, NullLocator

from . import charting
from .charting import MapChart, RateChart, share_text, short
from .records import DiagnosisRecord, Effect, Output
from .scatters import SHADES, Scatter

_MOST_BARS = 10
_LEGEND_ROOM = 0.2  # of the range of rates


def _draw_trials(ax: Axes, chart: RateChart) -> None:
    at = [position for position, _ in chart.rated]
    for low, high, alpha, label in charting.BANDS:
        ends = [[getattr(spread, end) for _, spread in chart.rated] for end in (low, high)]
        if len(at) > 1:
            ax.fill_between(at, ends[0], ends[1], color=charting.BLUE, alpha=alpha, linewidth=0, label=label)
        else:
            ax.vlines(at, ends[0], ends[1], color=charting.BLUE, alpha=alpha, linewidth=7, label=label)
    means = [spread.mean for _, spread in chart.rated]
    ax.plot(at, means, "o-", color="black", markersize=3.5, linewidth=1.2, label="mean")


def _draw_rates(ax: Axes, chart: RateChart) -> None:
    ax.axhline(chart.resolved, color=charting.GREEN, linestyle="--", label="resolved")
    ax.axhline(chart.noise, color=charting.RED, linestyle=":", label="noise")
    if chart.rated:
        _draw_trials(ax, chart)
    elif not chart.in_all_inputs:
        ax.text(0.5, 0.42, "no rate to show", transform=ax.transAxes, ha="center")
    if chart.in_all_inputs:
        ax.plot(*np.transpose(chart.in_all_inputs), "s--", color=charting.GREY, markersize=3, label="in all inputs")
    if chart.true_error:
        ax.plot(*np.transpose(chart.true_error), "x", color=charting.PURPLE, label="true error")
    if chart.crossing:
        ax.axvspan(chart.crossing.interval[0], chart.crossing.interval[1], color=charting.ORANGE, alpha=0.15, lw=0)
        ax.axvline(chart.crossing.spacing, color=charting.ORANGE, linewidth=1, label="passes 1")
    low, high = chart.heights()
    ax.set(xscale="log", xlim=chart.ends, ylim=(low, high + _LEGEND_ROOM * (high - low)), ylabel=chart.label)
    ax.set_xticks([tick for tick, _ in chart.ticks()], [text for _, text in chart.ticks()])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel(short(chart.spacing.label(), 50), parse_math=False)
    ax.legend(loc="upper center", ncols=3, fontsize="x-small", framealpha=0.9, columnspacing=1.0)


def draw_rates(ax: Axes, diagnosis: DiagnosisRecord, output: Output, gradient: bool = False) -> None:
    _draw_rates(ax, RateChart.of(diagnosis, output, gradient))


def draw_map(ax: Axes, chart: MapChart) -> None:
    suggested = chart.suggested
    ax.set_xlabel(chart.names[0], parse_math=False)
    ax.locator_params(nbins=5)
    if len(chart.names) == 1:
        edges = np.linspace(chart.bounds[0][0], chart.bounds[0][1], len(chart.cells) + 1)
        ax.stairs(np.nan_to_num(chart.cells[:, 0]), edges, fill=True, color=charting.MAP_COLOURS[2])
        ax.set_ylabel(chart.label)
        suggested = np.column_stack([suggested, np.full(len(suggested), 0.03 * chart.top)])
    else:
        colours = LinearSegmentedColormap.from_list("change", charting.MAP_COLOURS)
        (left, right), (bottom, top) = chart.bounds
        image = ax.imshow(chart.cells.T, colours, aspect="auto", origin="lower", extent=(left, right, bottom, top))
        image.set(clim=(0, chart.top), interpolation="bilinear")
        beyond = "max" if (chart.cells > chart.top).any() else "neither"
        ax.figure.colorbar(image, ax=ax, label=chart.label, extend=beyond)
        ax.plot(*chart.samples.T, ".", color="black", markersize=1.5, markeredgewidth=0, alpha=0.6)
        ax.set_ylabel(chart.names[1], parse_math=False)
    if len(suggested):
        ax.plot(*suggested.T, "o", ms=4, color=charting.CYAN, mec="black", mew=0.4, zorder=3, label="sample next")
        ax.legend(loc="upper right", fontsize="x-small")


def draw_shares(ax: Axes, effects: list[Effect]) -> None:
    """Each name stands above its bar, so that a long one takes no width from the other panels."""
    shown, rest = effects[:_MOST_BARS], effects[_MOST_BARS:]
    colours = [charting.ROLE_COLOURS.get(effect.role, charting.GREY) for effect in shown]
    ax.barh(np.arange(len(shown)) + 0.72, [effect.share for effect in shown], 0.3, color=colours)
    lines = [f"{short(effect.input, 20)}: {share_text(effect.share)}, {short(effect.role, 10)}" for effect in shown]
    lines += [f"{len(rest)} more: {share_text(rest[0].share)} or less each"] if rest else []
    for k, line in enumerate(lines):
        ax.text(0.02, k + 0.52, line, fontsize="small", va="bottom", parse_math=False, clip_on=True)
    ax.set(xlim=(0, 1), ylim=(max(len(lines), 6) + 0.1, 0), yticks=[], xlabel="variance lost without the input")
    ax.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
    ax.spines[["top", "right"]].set_visible(False)


def draw_scatter(ax: Axes, chart: Scatter) -> None:
    if chart.is_curve:
        ax.loglog(*chart.dots.T, "o-", color="black", markersize=3.5, linewidth=1.2)
        for j, axis in enumerate((ax.xaxis, ax.yaxis)):
            axis.set_ticks([tick for tick, _ in chart.log_ticks(j)], [text for _, text in chart.log_ticks(j)])
            axis.set_minor_locator(NullLocator())
    elif chart.shades is None:
        ax.plot(*chart.dots.T, "o", color=charting.BLUE, markersize=3.5, alpha=0.6, markeredgewidth=0)
    else:
        colours = LinearSegmentedColormap.from_list("shades", SHADES)
        dots = ax.scatter(chart.dots[:, 0], chart.dots[:, 1], s=11, c=chart.shades, cmap=colours, linewidths=0)
        ax.figure.colorbar(dots, ax=ax, label=chart.shade_label, ticks=MaxNLocator(5, integer=True))
    if chart.guide:
        ax.plot(*np.transpose(chart.guide), "--", color=charting.GREEN, label=chart.guide_label)
    if len(chart.crosses):
        ax.plot(*chart.crosses.T, "x", color=charting.GREY, markersize=4, label="failed")
    if chart.guide or len(chart.crosses):
        ax.legend(loc="upper right" if chart.is_curve else "upper left", fontsize="x-small")
    ax.set(xlim=chart.ends[0], ylim=chart.ends[1])
    ax.set_xlabel(chart.labels[0], parse_math=False)
    ax.set_ylabel(chart.labels[1], parse_math=False)
