"""Turn a column into codes that tell categories or groups apart."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ..protocol import BoolArray, InputError, IntArray
from .matching import label_text
from .read_options import ReadOptions
from .table import Column, listed, quoted
from .values import known_rows
from .words import MANY_WORDS, Words

Labels = tuple[IntArray, list[str] | None]
"""A code from 0 for each row, and the word for each code if the column has text."""

_ROWS_PER_LABEL = 3  # With fewer rows on average, a label does not name a line, a hole or a run.
_GLANCE = 100  # So many rows show that a column has fractions, without a pass over all of it.


def labelled_rows(column: Column, name: str, options: ReadOptions) -> BoolArray:
    """Where a column has a word or a number."""
    known = known_rows(column.values, options)
    if column.words is not None:
        return known | (column.words.codes >= 0)
    if column.holds_times and column.seconds is not None:
        return known | np.isfinite(column.seconds)
    if column.text_count:
        raise InputError(
            f"Column {quoted(name)} cannot tell groups or categories apart: it holds over {MANY_WORDS:,} "
            "different words, or cells that are neither words nor numbers."
        )
    return known


def labels_of(column: Column, kept: BoolArray, options: ReadOptions) -> Labels:
    """The codes of the kept rows, in the order of the sorted labels. A missing label comes last, as the word ''."""
    values = column.values[kept]
    numbers, codes = np.unique(np.where(known_rows(values, options), values, np.nan), return_inverse=True)
    if not column.text_count:
        return codes, None
    spelt = [spelt_number(value) for value in numbers.tolist()]
    texts, text_codes = _texts(column, kept)
    present, codes = np.unique(np.where(text_codes < 0, codes, len(spelt) + text_codes), return_inverse=True)
    spelt += texts
    found = [label_text(spelt[k]) for k in present]
    words = sorted(set(found), key=lambda word: (not word, word))
    code = {word: k for k, word in enumerate(words)}
    return np.array([code[word] for word in found], np.int64)[codes], words


def repeating_labels(column: Column, kept: BoolArray, options: ReadOptions) -> Labels | None:
    """The labels of a column of words or whole numbers that repeat, or None for any other column."""
    if column.text_count and column.words is None and not column.holds_times:
        return None
    if not column.is_text and any((part > np.floor(part)).any() for part in (column.values[:_GLANCE], column.values)):
        return None
    most = np.count_nonzero(kept) // _ROWS_PER_LABEL
    if column.seconds is not None and len(np.unique(column.seconds[kept])) > most:
        return None
    codes, words = labels_of(column, kept, options)
    return (codes, words) if 2 <= codes.max() + 1 <= most else None


def spelt_number(value: float) -> str:
    """A number among words, as a word."""
    return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")


def _texts(column: Column, kept: BoolArray) -> tuple[list[str], IntArray]:
    if column.words is not None:
        return column.words.distinct, column.words.codes[kept].astype(np.int64)
    assert column.seconds is not None
    seconds = column.seconds[kept]
    distinct, codes = np.unique(np.nan_to_num(seconds), return_inverse=True)
    moments = np.datetime_as_string(np.round(distinct * 1e6).astype("datetime64[us]"), "auto")
    return moments.tolist(), np.where(np.isnan(seconds), -1, codes)


def respelt(column: Column, cells: Sequence[str], options: ReadOptions) -> Column:
    """The column with each of its numbers as the word that its cell spells."""
    texts: list[str | None] = [None] * len(column.values)
    for row in np.flatnonzero(known_rows(column.values, options)).tolist():
        texts[row] = cells[row].strip()
    for row in [] if column.words is None else np.flatnonzero(column.words.codes >= 0).tolist():
        texts[row] = cells[row].strip()
    filled = [row for row, text in enumerate(texts) if text]
    return dataclasses.replace(
        column,
        values=np.full(len(texts), np.nan),
        texts={row: cells[row] for row in filled[:1]},
        text_count=len(filled),
        words=Words.of(texts, np.arange(len(texts)), len(filled)),
    )


def lost_labels_note(name: str, codes: IntArray, words: Sequence[str], known: Mapping[str, BoolArray]) -> list[str]:
    """A note for each column that has no value in any row of some label. ``known`` tells where each has one."""
    sizes, notes = np.bincount(codes, minlength=len(words)), []
    for column, rows in known.items():
        is_lost = (sizes > 0) & (np.bincount(codes[rows], minlength=len(words)) == 0)
        if column != name and (lost := [words[code] for code in np.flatnonzero(is_lost).tolist() if words[code]]):
            notes.append(
                f"Column {quoted(name)} loses a whole category: every row with {listed(lost)} lacks {quoted(column)}. "
                f"No result that uses {quoted(column)} is about those rows, so take them by themselves without it."
            )
    return notes
