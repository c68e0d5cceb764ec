"""Leave out the rows of totals that spreadsheets have below their data."""

import re

from .table import FOOTER_ROWS, Column, Table, quoted

_LABEL = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum|count|sd"
    r"|std\.? ?(?:dev)?)\W*",
    re.I,
)


def drop_totals(table: Table) -> None:
    """Remove the last rows if their first cell is a label such as 'Total'."""
    first = next((column for column in table.columns if not column.is_empty), None)
    if first is None:
        return
    end = len(table)
    while _is_label(first, end - 1):
        end -= 1
    # Where such words are the rule, they name categories.
    if not 0 < len(table) - end <= FOOTER_ROWS or end == 0 or any(_is_label(first, r) for r in first.texts if r < end):
        return
    for row in range(end, len(table)):
        table.notes.append(f"{table.place(row).capitalize()} is skipped as a summary: {quoted(first.texts[row])}.")
    for column in table.columns:
        kept = {row: text for row, text in column.texts.items() if row < end}
        column.text_count -= len(column.texts) - len(kept)
        column.values, column.texts = column.values[:end], kept


def _is_label(column: Column, row: int) -> bool:
    return bool(_LABEL.fullmatch(column.texts.get(row, "")))
