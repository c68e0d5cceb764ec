"""Leave out the rows of totals that spreadsheets have below their data."""

import re
from collections.abc import Collection

import numpy as np

from ..table import FOOTER_ROWS, Column, Table, quoted

_LABEL = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum|count|sd"
    r"|std\.? ?(?:dev)?)\W*",
    re.I,
)


def drop_totals(table: Table, labels: Collection[str]) -> None:
    """Remove the last rows if their first cell is a label such as 'Total', and none of the known ``labels``."""
    first = next((column for column in table.columns if not column.is_empty), None)
    if first is None or table.groups is not None:
        return
    end = len(table)
    while _is_label(first, end - 1) and first.texts[end - 1] not in labels:
        end -= 1
    # Where such words are the rule, they name categories.
    if not 0 < len(table) - end <= FOOTER_ROWS or end == 0 or any(_is_label(first, r) for r in first.texts if r < end):
        return
    for row in range(end, len(table)):
        table.notes.append(f"{table.place(row).capitalize()} is skipped as a summary: {quoted(first.texts[row])}.")
    for column in table.columns:
        column.cut(end)


def totals_warning(table: Table, used: list[int]) -> list[str]:
    """A warning if the last row has no label but holds the sum of a used column."""
    for values in (table.columns[j].values for j in used if len(table) > 10 and not table.grid):
        above = values[:-1][np.isfinite(values[:-1])]
        if abs(values[-1]) > np.abs(above).max(initial=0) and abs((above / values[-1]).sum() - 1) < 1e-4:
            return [f"{table.place(len(table) - 1).capitalize()} looks like a row of totals. If it is, delete it."]
    return []


def _is_label(column: Column, row: int) -> bool:
    return bool(_LABEL.fullmatch(column.texts.get(row, "")))
