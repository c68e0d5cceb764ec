"""Keep what the text cells of a column say: which word each holds, and the time if it is one."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import numpy as np

from ..protocol import FloatArray, IntArray

MANY_WORDS = 10_000
"""Beyond this many, words that hardly repeat are not kept. They would take more memory than the numbers."""

DAY = 86_400
"""In seconds."""

_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d.*)?", re.A)
_ZONELESS = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?", re.A)
# A time of day or a duration, as a sheet, Python or pandas writes it: 26:30:00, or 1 day, 2:30:00.
_CLOCK = re.compile(r"(?:(-?\d{1,9}) days?,? )?([+-]?)(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.A)
_PERIOD = re.compile(r"(?:P(\d{1,9})D|P)T(?=\d)()(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,9}(?:[.,]\d+)?)S)?", re.A)


@dataclass
class Words:
    """Row i holds ``distinct[codes[i]]``, or no text if its code is -1."""

    codes: np.ndarray
    distinct: list[str]

    @classmethod
    def of(cls, texts: Sequence[str | None], rows: IntArray, text_count: int) -> Self | None:
        """The words of a column whose row i holds ``texts[rows[i]]``. None if they are many and hardly repeat."""
        distinct = [text for text in dict.fromkeys(texts) if text is not None]
        if len(distinct) > max(MANY_WORDS, 0.9 * text_count):
            return None
        code = {text: k for k, text in enumerate(distinct)}
        return cls(np.array([-1 if text is None else code[text] for text in texts], np.int32)[rows], distinct)

    @classmethod
    def joined(cls, parts: Sequence[Self | None], lengths: Sequence[int]) -> Self:
        """The parts, one below the other. None stands for rows without text."""
        code: dict[str, int] = {}
        codes = []
        for part, length in zip(parts, lengths, strict=True):
            if part is None:
                codes.append(np.full(length, -1, np.int32))
            else:
                renumbered = [code.setdefault(text, len(code)) for text in part.distinct]
                codes.append(np.array([*renumbered, -1], np.int32)[part.codes])
        return cls(np.concatenate(codes), list(code))


def seconds_of(texts: Sequence[str | None]) -> FloatArray | None:
    """Each ISO date, time or duration in seconds, and NaN for the rest. None if the first and last are none."""
    ends = [next((text for text in order if text is not None), None) for order in (texts, reversed(texts))]
    if all(math.isnan(seconds_in(text)) for text in ends):
        return None
    # NumPy is several times as fast, but knows no zones, and takes words such as 'now' for dates.
    if all(text is None or _ZONELESS.fullmatch(text) for text in texts):
        with suppress(ValueError):
            return (np.array(texts, "datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return np.array([seconds_in(text) for text in texts])


def is_date(text: str) -> bool:
    """Whether a time is an ISO date, and not a duration or a time of day."""
    return _DATE.fullmatch(text) is not None


def seconds_in(text: str | None) -> float:
    """An ISO date, time or duration in seconds, or NaN."""
    if text is not None and (found := _CLOCK.fullmatch(text) or _PERIOD.fullmatch(text)):
        days, sign, hours, minutes, seconds = (part or "0" for part in found.groups())
        clock = 3600 * int(hours) + 60 * int(minutes) + float(seconds.replace(",", "."))
        return DAY * int(days) + (-clock if sign == "-" else clock)
    if text is None or not _DATE.fullmatch(text):
        return math.nan
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return math.nan
    # Without a zone, the machine's own would make the result depend on where it is run.
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
