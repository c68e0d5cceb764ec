"""The seconds for which other backends have stood in for one that is not compiled yet.

The count is kept in the cache, so that it grows from run to run. Without a cache that can be written it lasts for the
process. Losing it only delays a compile, so a damaged file counts as empty, and processes do not wait for each other.
"""

import contextlib
import json
import math
from pathlib import Path

from ..protocol import cache_directory

_unsaved: dict[Path, dict[str, float]] = {}


def _file() -> Path:
    return cache_directory() / "waiting.json"


def _read() -> dict[str, float]:
    if _file() in _unsaved:
        return _unsaved[_file()]
    with contextlib.suppress(OSError, ValueError, TypeError, AttributeError):
        return {name: seconds for name, seconds in json.loads(_file().read_bytes()).items() if 0 < seconds < math.inf}
    return {}


def _write(counts: dict[str, float]) -> None:
    try:
        cache_directory().mkdir(parents=True, exist_ok=True)
        _file().write_text(json.dumps(counts), encoding="utf-8")
        _unsaved.pop(_file(), None)
    except OSError:
        _unsaved[_file()] = counts


def seconds_for(name: str) -> float:
    return _read().get(name, 0.0)


def add(name: str, seconds: float) -> None:
    _write(_read() | {name: seconds_for(name) + seconds})


def clear(name: str) -> None:
    if name in (counts := _read()):
        _write({other: seconds for other, seconds in counts.items() if other != name})
