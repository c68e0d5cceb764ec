"""A diagnosis as HTML."""

import html

from .._base.text import number, printable
from .report import findings, overview, span
from .result import Diagnosis


def html_report(diagnosis: Diagnosis) -> str:
    def tagged(tag: str, cells: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in cells)

    rows = [tagged("th", ["output", "verdict", "rate", "90% interval", "noise level", "error estimate"])]
    for output in diagnosis.outputs:
        bounds = span(*output.rate_interval) if output.rate_interval else "-"
        figures = [
            number(output.rate, ".2f"),
            bounds,
            number(output.noise_level),
            number(output.error_estimate),
        ]
        rows.append(tagged("td", [output.name, output.verdict, *figures]))
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    words = [f"{output.name}: {' '.join(findings(output, diagnosis.inputs))}" for output in diagnosis.outputs]
    paragraphs = tagged("p", words + overview(diagnosis))
    return f'<div class="tex2jax_ignore mathjax_ignore"><table>{table}</table>{paragraphs}</div>'
