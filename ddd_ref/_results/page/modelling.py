"""The parts of the page about the model, the directions and a refinement."""

from ..._base.text import number
from ..naming import direction_lines
from ..records import DiagnosisRecord, Output
from ..scatters import direction_charts, error_chart, evaluations_chart, left_out_chart
from .markup import Content, tag
from .scatter import scatter_chart

_MOST_CURVES = 8  # outputs whose error is drawn


def left_out(output: Output) -> list[Content]:
    if (chart := left_out_chart(output)) is None:
        return []
    words = (
        f"Each dot is the residual of one of {len(chart.dots):,} samples, predicted by the model without it. "
        "ddd-ref predict, or fit in Python, gives this model's predictions at new points."
    )
    if output.model_error:
        words += (
            f" Its root mean square error at a row like the table's is about {number(output.model_error.estimate)}."
        )
    return [tag("p", words), tag("div", scatter_chart(chart), class_="charts")]


def directions(output: Output) -> list[Content]:
    if output.reduced is None or not (lines := direction_lines(output.reduced)):
        return []
    charts = [scatter_chart(chart) for chart in direction_charts(output)]
    parts: list[Content] = [tag("p", lines[0]), tag("ul", [tag("li", formula) for formula in lines[1:]])]
    return [*parts, tag("div", charts, class_="charts")] if charts else parts


def refinement(diagnosis: DiagnosisRecord) -> list[Content]:
    if (found := diagnosis.refinement) is None:
        return []
    charts = [error_chart(diagnosis, output) for output in diagnosis.outputs[:_MOST_CURVES]]
    drawn = [scatter_chart(chart) for chart in [*charts, evaluations_chart(diagnosis, found)] if chart]
    words = "The charts show the estimated error over the box after each round, and where the evaluations went."
    return [tag("p", words), tag("div", drawn, class_="charts")]
