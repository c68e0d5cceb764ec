"""Match the names and the labels of a new table to those of the table that was fitted. Files and frames share it."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

import numpy as np

from .._base.text import inert
from ..protocol import FloatArray, InputError
from .table import listed, quoted
from .words import seconds_in

_TRUTH = {"true": 1.0, "false": 0.0}
_GUARD = re.compile(r"^'(?=\s*[-=+@])")
_WHOLE = re.compile(r"(?<=\d)[.,]0*$")
_SINGLE_ROUNDING = 2.0**-23
_ROWS_PER_LABEL = 2  # Text that repeats less often than this is no category.


def as_written(text: str) -> str:
    """Text without the quote that keeps a spreadsheet from running it, and with its accents composed."""
    return unicodedata.normalize("NFC", _GUARD.sub("", text))


def _spaced(name: str) -> str:
    return " ".join(as_written(name).split())


def folded(name: str) -> str:
    """A name as it is compared if no column has it exactly."""
    return _spaced(name).casefold()


def _unmarked(name: str) -> str:
    """A header that starts with the mark of a comment is read without it."""
    return folded(name).lstrip("#% ")


def match_names(
    wanted: Sequence[str], offered: Sequence[str], *, others: Collection[str] = (), any_case: bool
) -> dict[int, int]:
    """For each of the ``wanted`` names that is there, its position among the ``offered`` ones.

    One column serves one name, and exact names come first. ``others`` are the further columns of the fitted table:
    a column that is called as one of those stands for nothing else.
    """
    names, found = [*wanted, *(name for name in others if name not in wanted)], dict[int, int]()
    keys: list[Callable[[str], str]] = [str, _spaced, *([folded, _unmarked] if any_case else [])]
    for key in keys:
        free: dict[str, list[int]] = {}
        for j in sorted(set(range(len(offered))) - set(found.values())):
            free.setdefault(key(offered[j]), []).append(j)
        lacking = {k: key(name) for k, name in enumerate(names) if k not in found}
        for k, name in lacking.items():
            if not name or name not in free:
                continue
            rivals = [names[other] for other in lacking if lacking[other] == name]
            if len(free[name]) == len(rivals) == 1:
                found[k] = free[name][0]
            elif k < len(wanted) and len(set(rivals)) == 1:
                raise InputError(f"two columns are called {quoted(names[k])}, so they cannot be matched by name")
    return {k: j for k, j in found.items() if k < len(wanted)}


def _meaning(label: Any) -> float | None:
    """The number, truth value or time that a label stands for."""
    text = str(label)
    try:
        return _TRUTH[text.lower()] if text.lower() in _TRUTH else float(text)
    except ValueError:
        return None if math.isnan(seconds := seconds_in(text)) else seconds


def label_text(label: str) -> str:
    """The one spelling of a label. Programs differ in how they write truth values and whole numbers."""
    text = as_written(label)
    if text.lower() in _TRUTH:
        return text.lower()
    bare = _WHOLE.sub("", text)
    return bare if bare.lstrip("-").isdecimal() else text


def two_spellings(cells: Sequence[str]) -> tuple[str, str] | None:
    """Two texts for one number, as 1.1 and 1.10 are, if the cells repeat as labels do."""
    distinct, seen = dict.fromkeys(cells), dict[float, str]()
    for text in map(label_text, map(str.strip, distinct)) if _ROWS_PER_LABEL * len(distinct) <= len(cells) else ():
        if (value := _meaning(text.replace(",", "."))) is not None and seen.setdefault(value, text) != text:
            return seen[value], text
    return None


def is_spelt_number(word: str) -> bool:
    """Whether a word is a number in a spelling of its own, as 007 and 1.10 are."""
    try:
        return label_text(repr(float(word.replace(",", ".")))) != label_text(word)
    except ValueError:
        return False


def category_codes(labels: Iterable[Any], words: list[str]) -> FloatArray:
    """The code of each label among ``words``, or infinity, which tells an unseen label from a missing one.

    Text is matched as text. A number, a truth value or a time matches the one word that means the same.
    """
    codes: dict[str, int] = {}
    for spell in (inert, label_text, str):
        codes |= {spell(word): code for code, word in enumerate(words)}
    meanings = np.array([_meaning(word) for word in words], float)

    def code(label: Any) -> float:
        text, value = str(label), _meaning(label)
        exact = codes.get(text, codes.get(label_text(text), np.inf))
        if value is None or (isinstance(label, str) and (exact < np.inf or is_spelt_number(text))):
            return exact
        same = np.flatnonzero(meanings == value)
        if not len(same) and not value.is_integer():
            same = np.flatnonzero(np.abs(meanings - value) <= _SINGLE_ROUNDING * abs(value))
        return float(same[0]) if len(same) == 1 else exact if isinstance(label, int) else np.inf

    return np.array([code(label) for label in labels], float)


def unseen_text(name: str, unseen: Sequence[Any], words: list[str]) -> str:
    """Why these labels have no code, to follow "where"."""
    loose = {key for label in unseen for key in (folded(str(label)), _meaning(label))} - {None}
    near = [word for word in words if folded(word) in loose or _meaning(word) in loose]
    cure = f"Spell it as the table does: {listed(near)}" if near else f"The table has {listed(words)}"
    return f"{quoted(name)} is {listed(map(str, unseen))}, which is no category of the table. {cure}"


def could_be_codes(labels: Sequence[Any], words: list[str]) -> bool:
    """Whether numbers that are read as labels would mean something else as codes from 0."""
    values = [_meaning(label) for label in labels]
    return all(value in range(len(words)) for value in values) and category_codes(labels, words).tolist() != values


def are_all_words(words: list[str]) -> bool:
    """Whether no number could be one of these labels."""
    return all(_meaning(word) is None or not math.isnan(seconds_in(word)) for word in words)
