"""The parts of the page that are about one output, and the table of all."""

from ..._base.text import listed, number
from .. import charting, report
from ..charting import MapChart, RateChart, ranked_effects, share_text, short
from ..records import DiagnosisRecord, Output
from ..report import MOST_NAMES, band_rows, coordinates, headline, level_table, output_table, span, worst_first
from ..scatters import data_chart
from . import modelling
from .markup import Content, Markup, table, tag
from .scatter import scatter_chart
from .svg import map_chart, rate_chart

_VERDICTS = ("resolved", "linear", "partial", "unresolved", "inconclusive")
_LONGEST_CELL = 48  # characters. The heading of an output has its whole name.
_MOST_MAPS = 2
_MOST_SUSPECTS = 200


def _colour(verdict: str) -> str:
    return verdict if verdict in _VERDICTS else "inconclusive"


def _between(ends: list[float] | None) -> str:
    return f"{number(ends[0], '.2g')} to {number(ends[1], '.2g')}" if ends else ""


def _noise(output: Output, form: str = ".3g") -> str | None:
    """The noise as text, or its upper bound if it may be zero. A result without ``noise`` may have ``noise_level``."""
    if output.verdict == "linear" or (output.noise is None and output.noise_level is None):
        return None
    if output.noise and output.noise.interval[0] == 0 < output.noise.interval[1]:
        return f"< {number(output.noise.interval[1], '.2g')}"
    return number(output.noise.estimate if output.noise else output.noise_level, form)


def all_outputs(diagnosis: DiagnosisRecord, linked: bool) -> Markup:
    """A row for each output, the worst first."""
    order, rows = worst_first(diagnosis.outputs), list[list[Content]]()
    header, *cells = output_table([diagnosis.outputs[k] for k in order])
    for k, (name, words, *figures) in zip(order, cells, strict=True):
        verdict = tag("span", words, class_=f"verdict {_colour(diagnosis.outputs[k].headline.verdict)}")
        rows.append([tag("a", name, href=f"#output-{k + 1}") if linked else name, verdict, *figures])
    return tag("div", table(header, rows, words=(0, 1)), class_="outputs")


def _figures(output: Output) -> Markup:
    """A result without a region has the error at its queries."""
    shown, region, lead = [], output.region, output.headline
    if region and output.verdict != "linear":
        if region.error is not None:
            shown.append(("Error of interpolating", number(region.error), f"{number(region.largest_error)} at worst"))
        shown.append(("Error of the model", number(region.model_error), "over the region"))
    elif lead.error_estimate is not None and output.verdict != "linear" and not output.suspects:
        shown.append(("Error of interpolating", number(lead.error_estimate), _between(lead.error_interval)))
    if noise := _noise(output):
        interval = output.noise.interval if output.noise and output.noise.interval[0] else None
        name = "Noise, from repeats" if output.noise and output.noise.basis == "replicates" else "Noise or fine detail"
        shown.append((name, noise, _between(interval) or "standard deviation"))
    if output.noise and output.noise.range:
        shown.append(("Noise, from place to place", _between(output.noise.range), "lowest and highest"))
    tiles = [tag("div", tag("dt", name), tag("dd", tag("strong", value), about)) for name, value, about in shown]
    return tag("dl", tiles, class_="figures") if tiles else Markup()


def answer(diagnosis: DiagnosisRecord, output: Output, heading: str) -> Markup:
    """The decision. Its colour is that of the target if there is one, and else that of the verdict."""
    colour, title, region = _colour(output.headline.verdict), headline(output, diagnosis.kind), output.region
    verdict, _, rate = title.rpartition(", rate ") if output.headline.rate is not None else (title, "", "")
    lead, small = verdict, f"rate {rate}" * bool(rate)
    if region and region.meets_target is not None:
        colour, outcome = ("resolved", "met") if region.meets_target else ("unresolved", "missed")
        lead, small = f"{output.name}: the target is {outcome} by linear interpolation", title.partition(": ")[2]
    sentences = output.decision or report.evidence(output, diagnosis.inputs)[:1]
    return tag(
        "div",
        tag(heading, lead, [" ", tag("small", small)] * bool(small)),
        _figures(output),
        [tag("p", sentence) for sentence in sentences],
        class_=f"answer {colour}",
    )


def _findings(diagnosis: DiagnosisRecord, output: Output) -> list[Content]:
    return [tag("p", sentence) for sentence in report.evidence(output, diagnosis.inputs)[not output.decision :]]


def _drawn(chart: RateChart) -> tuple[Markup, Markup] | None:
    return rate_chart(chart) if chart.rated or chart.in_all_inputs else None


def _rates(diagnosis: DiagnosisRecord, output: Output) -> list[Content]:
    lead = output.headline
    charts = [RateChart.of(diagnosis, output, gradient) for gradient in (False, True)]
    if not (charts[0].rated or charts[0].in_all_inputs):
        return [
            tag(
                "p",
                " ".join(["No level has a rate, so there is no chart.", *charts[0].spacing.sentences(lead.levels[-1])]),
            )
        ]
    words = (
        "The rate tells how fast the interpolant settles as samples are added: 2 on a smooth function, and 0 on "
        "noise. The verdict is about the finest spacing."
    )
    words += f" These levels are in {coordinates(output.reduced)} alone." if output.reduced else ""
    words += " These rates include the suspect rows, and tell more of them than of the rest." * bool(output.suspects)
    rates, gradients = (
        [tag("div", tag("figure", drawn[0]), drawn[1], class_="charts")] if (drawn := _drawn(chart)) else []
        for chart in charts
    )
    parts: list[Content] = [tag("p", words), rates]
    if diagnosis.kind == "sweep":
        parts.append(table(["spacing", "reads as"], band_rows(output), words=(0, 1)))
    header, *rows = level_table(diagnosis, lead, gradient=True)
    spacing = [tag("p", sentence) for sentence in charts[0].spacing.sentences(lead.levels[-1])]
    folded = tag("summary", "The levels, and the rate of the gradient, which is lower by 1")
    parts += [spacing, tag("details", folded, table(header, rows), gradients)]
    if output.reduced:
        rate = "" if output.rate is None else f", at a rate of {output.rate:z.2f}"
        rate += f" ({span(*output.rate_interval)})" if output.rate_interval else ""
        error = "" if output.error_estimate is None else f", with an error of {number(output.error_estimate)}"
        parts.append(tag("p", f"In all inputs the verdict is {output.verdict}{rate}{error}."))
    return parts


def _shares(output: Output) -> list[Content]:
    rows: list[list[Content]] = []
    effects = ranked_effects(output)
    for effect in effects[:MOST_NAMES]:
        colour = charting.ROLE_COLOURS.get(effect.role, charting.GREY)
        bar = tag("rect", width=100 * min(max(effect.share, 0), 1), height=10, fill=colour)
        picture = tag("svg", bar, viewBox="0 0 100 10", preserveAspectRatio="none", class_="bar", aria_hidden="true")
        rows.append([short(effect.input, _LONGEST_CELL), effect.role, share_text(effect.share), picture])
    words = "The share of the output's variance that is lost without each input."
    if rest := effects[MOST_NAMES:]:
        words += f" The {len(rest):,} inputs that are not listed have {share_text(rest[0].share)} or less each."
    return [tag("p", words), table(["input", "role", "share", ""], rows, words=(0, 1))] if rows else []


def _maps(diagnosis: DiagnosisRecord, output: Output) -> list[Content]:
    """The first map with the samples beside it, its local rates, and the next map."""
    if not output.change_maps:
        return []
    first, *others = [MapChart.of(diagnosis, change_map) for change_map in output.change_maps[:_MOST_MAPS]]
    rates, data = MapChart.of_rates(diagnosis, output.change_maps[0]), data_chart(diagnosis, output)
    words = "The map shows how much one more sample changes the interpolant, which is where its error lies."
    words += f" {len(first.samples):,} of the samples are shown." * (0 < 2 * len(first.samples) < diagnosis.samples)
    words += " This is the smallest box." * (diagnosis.kind == "sweep")
    words += " Blank areas have no samples." * (len(first.names) == 2 and first.has_blanks())
    if rates and output.region:
        shares = [f"{share:.0%} {verdict}" for verdict, share in output.region.verdicts.items() if share >= 0.005]
        words += f" The local rate is 2 where the output is resolved and 0 on noise. The region reads {listed(shares)}."
    drawn = [tag("figure", map_chart(chart)) for chart in (first, rates, *others) if chart]
    return [tag("div", drawn[0], [scatter_chart(data)] if data else [], drawn[1:], class_="charts"), tag("p", words)]


def _suspects(output: Output) -> list[Content]:
    rows = ", ".join(map(str, output.suspects[:_MOST_SUSPECTS]))
    if len(output.suspects) > _MOST_SUSPECTS:
        rows += f" and {len(output.suspects) - _MOST_SUSPECTS:,} more"
    words = "These rows disagree with their neighbours far more than all others. The first row of samples is row 0."
    return [tag("p", words), tag("p", tag("code", rows))] if rows else []


def evidence(diagnosis: DiagnosisRecord, output: Output, heading: str) -> list[Markup]:
    """The sections with the evidence for an answer. One with nothing to show is left out."""
    parts = {
        "Where the error is": _maps(diagnosis, output),
        "What the samples show": _findings(diagnosis, output),
        "Rates": _rates(diagnosis, output),
        "Directions": modelling.directions(output),
        "How well the model predicts": modelling.left_out(output),
        "Which inputs matter": _shares(output),
        "Suspect rows": _suspects(output),
    }
    return [tag("section", tag(heading, title), content) for title, content in parts.items() if content]
