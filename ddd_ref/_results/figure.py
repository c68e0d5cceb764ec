"""The figure: the paper's two panels, a map or the directions, the inputs' shares, and the answer in words."""

import dataclasses
import io
import textwrap
import warnings

from matplotlib import rc_context
from matplotlib.figure import Figure, SubFigure

from .._base.text import printable
from .charting import MapChart, RateChart, ranked_effects, short
from .panels import draw_map, draw_rates, draw_scatter, draw_shares
from .records import DiagnosisRecord, Output, Refinement
from .report import evidence, headline, why_it_stopped
from .scatters import Scatter, direction_charts, error_chart, evaluations_chart, left_out_chart

_MOST_OUTPUTS = 8
_PANEL_WIDTH, _SHARES_WIDTH, _PANEL_HEIGHT, _LINE_HEIGHT = 4.5, 3.0, 4.1, 0.15  # in inches
_LETTERS_AN_INCH = 13


def _words(diagnosis: DiagnosisRecord, output: Output, width: float) -> list[str]:
    spacing = RateChart.of(diagnosis, output).spacing.sentences(output.headline.levels[-1])
    text = printable(" ".join(output.decision + evidence(output, diagnosis.inputs) + spacing))
    return textwrap.wrap(text, int(_LETTERS_AN_INCH * width))


def _places(diagnosis: DiagnosisRecord, output: Output) -> list[Scatter] | list[MapChart]:
    """The charts of the output over its coordinates: its directions if it has any, or else its maps."""
    maps = [] if diagnosis.kind == "sweep" else output.change_maps
    return direction_charts(output) or [MapChart.of(diagnosis, change_map) for change_map in maps]


def _draw_output(row: SubFigure, diagnosis: DiagnosisRecord, output: Output, widths: list[float], places: int) -> None:
    axes = row.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    draw_rates(axes[0], diagnosis, output)
    gradient = RateChart.of(diagnosis, output, gradient=True)
    if not (gradient.rated or gradient.in_all_inputs) and (predictions := left_out_chart(output)):
        draw_scatter(axes[1], predictions)
    else:
        draw_rates(axes[1], diagnosis, output, gradient=True)
    for ax, chart in zip(axes[2 : 2 + places], _places(diagnosis, output), strict=False):
        if isinstance(chart, Scatter):
            draw_scatter(ax, chart)
        elif isinstance(chart, MapChart):
            draw_map(ax, chart)
    if effects := ranked_effects(output):
        draw_shares(axes[-1], effects)
    for ax in axes:
        if not ax.has_data():
            ax.set_axis_off()
    title = headline(dataclasses.replace(output, name=short(output.name, 60)), diagnosis.kind)
    title = textwrap.fill(title, int(8 * sum(widths)), max_lines=2)
    row.suptitle(title, fontweight="bold", parse_math=False)
    row.supxlabel("\n".join(_words(diagnosis, output, sum(widths))), fontsize="small", parse_math=False)


def _draw_refinement(row: SubFigure, diagnosis: DiagnosisRecord, refinement: Refinement, panels: int) -> None:
    """The errors of as many outputs as fit, and where the evaluations went."""
    curves = [chart for output in diagnosis.outputs if (chart := error_chart(diagnosis, output))][: panels - 1]
    charts = [*curves, evaluations_chart(diagnosis, refinement)]
    for ax, chart in zip(row.subplots(1, len(charts), squeeze=False)[0], charts, strict=True):
        draw_scatter(ax, chart)
        ax.set_box_aspect(0.8)
    row.suptitle("The refinement", fontweight="bold")
    words = textwrap.fill(
        printable(" ".join(why_it_stopped(diagnosis))), int(_LETTERS_AN_INCH * _SHARES_WIDTH * panels)
    )
    row.supxlabel(words, fontsize="small", parse_math=False)


def draw_figure(diagnosis: DiagnosisRecord) -> Figure:
    """A row for each of the first eight outputs, and one for a refinement. The shares replace a second map."""
    outputs = diagnosis.outputs[:_MOST_OUTPUTS]
    shares = any(ranked_effects(output) for output in outputs)
    room = 2 if any(map(direction_charts, outputs)) else 2 - shares
    places = min(max(len(_places(diagnosis, output)) for output in outputs), room)
    widths = [_PANEL_WIDTH] * (2 + places) + [_SHARES_WIDTH] * shares
    heights = [_PANEL_HEIGHT + _LINE_HEIGHT * len(_words(diagnosis, output, sum(widths))) for output in outputs]
    heights += [_PANEL_HEIGHT + _LINE_HEIGHT] if diagnosis.refinement else []
    with rc_context({"text.usetex": False}):
        figure = Figure(figsize=(sum(widths), sum(heights)), layout="constrained")
        rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        for row, output in zip(rows, outputs, strict=False):
            _draw_output(row, diagnosis, output, widths, places)
        if diagnosis.refinement:
            _draw_refinement(rows[-1], diagnosis, diagnosis.refinement, len(widths))
        if len(diagnosis.outputs) > len(outputs):
            figure.suptitle(f"The first {len(outputs)} of {len(diagnosis.outputs)} outputs")
    return figure


def image_bytes(figure: Figure, form: str = "png") -> bytes:
    image = io.BytesIO()
    with rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(image, format=form, dpi=110)
    return image.getvalue()
