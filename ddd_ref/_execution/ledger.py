"""Keep every evaluation of a design as it comes, in a table that is also the checkpoint."""

import csv
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base import limits
from .._base.checks import check_limit
from .._base.files import append, writable_folder, write_whole
from .._base.text import csv_text
from .._geometry.registry import logger
from ..protocol import FloatArray, InputError, IntArray
from .identity import after_a_move, as_saved, described, differences, read_identity

TABLE = "evaluations.csv"
IDENTITY = "evaluations.json"
FAILURES = "failures.csv"
ROUNDS = "rounds"  # the key of that file which has a refinement's batches


class Ledger:
    """The values at the points of a design, as far as they are ``known``. NaN is a run that failed.

    A refinement's design grows, and ``rounds`` has its size after each batch. ``messages`` has what the function
    raised, by row.
    """

    def __init__(self, points: FloatArray) -> None:
        self.points = points
        self.values = np.full((len(points), 1), np.nan)
        self.known = np.zeros(len(points), bool)
        self.rounds: list[int] = []
        self.messages: dict[int, str] = {}

    def plan(self, points: FloatArray) -> None:
        """Add a batch to the design."""
        self.points = np.vstack([self.points, points])
        self.values = np.vstack([self.values, np.full((len(points), self.values.shape[1]), np.nan)])
        self.known = np.concatenate([self.known, np.zeros(len(points), bool)])
        self.rounds.append(len(self.points))

    def add(self, rows: IntArray, values: FloatArray) -> None:
        """A failed run may give a single NaN for all its outputs, and it may be the first to end."""
        width = values.shape[1]
        if width != self.values.shape[1] and (width > 1 or np.isfinite(values).any()):
            check_limit(width, limits.OUTPUTS, "outputs")
            if np.isfinite(self.values).any():
                raise InputError(
                    f"the function returned {width} output(s) at {self.points[rows[0]].tolist()}, and "
                    f"{self.values.shape[1]} before; it must return equally many at every point"
                )
            self.values = np.full((len(self.points), width), np.nan)
        self.values[rows], self.known[rows] = values, True

    def fail(self, row: int, message: str) -> None:
        self.messages[row] = message
        self.add(np.array([row]), np.full((1, 1), np.nan))

    def forget_exceptions(self) -> None:
        """The points at which the function raised will be tried again."""
        self.known[list(self.messages)], self.messages = False, {}

    def tidy(self) -> None:
        """Put what is kept in the order of the design."""


def points_begun(folder: Path) -> int:
    """The largest budget that a run in this folder has had. The table may hold that many points of the design."""
    budget = (read_identity(folder / IDENTITY) or {}).get("budget")
    return min(budget, limits.ROWS) if isinstance(budget, int) else 0


def _whole_lines(path: Path) -> list[str]:
    """What follows the last line break was cut short by a kill."""
    try:
        return path.read_text(encoding="utf-8", errors="replace").split("\n")[:-1] if path.exists() else []
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


class SavedLedger(Ledger):
    """Each evaluation is appended to a CSV file. A second file says which run they belong to. The caller holds both."""

    _is_in_order: bool | np.bool_

    def __init__(
        self, points: FloatArray, folder: Path, identity: dict[str, Any], header: Callable[[int], list[str]]
    ) -> None:
        """``header`` gives the table's names, for a number of outputs."""
        super().__init__(points)
        self.path, self.identity, self.header = folder / TABLE, identity, header
        writable_folder(folder)
        lines = _whole_lines(self.path)
        saved: dict[str, Any] = {}
        if self.path.exists() and (len(lines) != 1 or not (folder / IDENTITY).exists()):
            saved = self._check_owner(read_identity(folder / IDENTITY), identity)
        self._resume(saved, lines[1:])
        self._read_failures()
        self._rewrite()

    def _resume(self, saved: dict[str, Any], lines: list[str]) -> None:
        if ROUNDS in saved:
            raise self._refusal("holds the evaluations of a refinement", ". To go on with it, give refine (--refine)")
        self._read(lines)
        self._record({"budget": len(self.points)})

    def _record(self, design: dict[str, Any]) -> None:
        write_whole({self.path.with_name(IDENTITY): json.dumps(as_saved(self.identity) | design, indent=1).encode()})

    def _refusal(self, reason: str, cure: str = "") -> InputError:
        return InputError(f"{self.path} {reason}; choose another folder, or move that file away{cure}")

    def _check_owner(self, saved: dict[str, Any] | None, identity: dict[str, Any]) -> dict[str, Any]:
        if saved is None:
            raise self._refusal(f"is already there, with no readable {IDENTITY} to say which run made it")
        vouched = {"function": identity["function"]} if saved.get("function", "") is None else {}
        if other := differences(saved | vouched | {"budget": None, ROUNDS: None}, identity):
            cure = f'. If the function still gives those values, set "function" to null in {IDENTITY}'
            reason = f"holds the evaluations of another run ({described(other, saved)})"
            raise self._refusal(reason, after_a_move(other, saved, identity, IDENTITY) + cure * (other == ["function"]))
        return saved

    def _read(self, lines: list[str]) -> None:
        if not lines:
            return
        dim = self.points.shape[1]
        places: dict[bytes, list[int]] = {}
        for row in range(len(self.points))[::-1]:
            places.setdefault(self.points[row].tobytes(), []).append(row)
        try:
            table = np.array([line.split(",") for line in lines], float)
            rows = np.array([places[point.tobytes()].pop() for point in table[:, :dim]])
        except (ValueError, LookupError):
            table = np.empty((0, 0))
        if table.shape[1] <= dim:
            raise self._refusal("has rows that are not of this design: it was edited, or SciPy's design has changed")
        super().add(rows, table[:, dim:])

    def _read_failures(self) -> None:
        failed = np.flatnonzero(self.known & np.isnan(self.values).all(axis=1)).tolist()
        rows = {tuple(map(repr, self.points[row].tolist())): row for row in failed}
        lines = csv.reader(_whole_lines(self.path.with_name(FAILURES))[1:] if failed else [])
        self.messages = {rows[point]: cells[-1] for cells in lines if (point := tuple(cells[:-1])) in rows}
        self._has_failures_file = False

    def _write_failures(self, rows: list[int]) -> None:
        """The first time in a run the file is written anew, which drops a line that a kill cut short."""
        path, header = self.path.with_name(FAILURES), [*self.header(1)[:-1], "exception"]
        rows = rows if self._has_failures_file else list(self.messages)
        text = csv_text(header, ([*self.points[row].tolist(), self.messages[row]] for row in rows)).encode()
        if self._has_failures_file:
            return append(path, text.partition(b"\n")[2])
        write_whole({path: text})
        self._has_failures_file = True

    def fail(self, row: int, message: str) -> None:
        self.messages[row] = message
        self._write_failures([row])
        super().fail(row, message)

    def forget_exceptions(self) -> None:
        super().forget_exceptions()
        self._rewrite()

    def _lines(self, rows: IntArray) -> bytes:
        table = np.hstack([self.points[rows], self.values[rows]])
        return "".join(",".join(map(repr, row)) + "\n" for row in table.tolist()).encode()

    def add(self, rows: IntArray, values: FloatArray) -> None:
        width = self.values.shape[1]
        super().add(rows, values)
        if self.values.shape[1] != width:
            return self._rewrite()
        append(self.path, self._lines(rows))
        self._is_in_order &= np.count_nonzero(self.known[rows[0] :]) == len(rows)

    def tidy(self) -> None:
        """The order does not matter to a resumed run, so a file that cannot be replaced just now stays as it is."""
        try:
            if not self._is_in_order:
                self._rewrite()
        except InputError as error:
            logger.warning("The evaluations are all kept, but in the order in which they ended: %s.", error)

    def _rewrite(self) -> None:
        header = csv_text(self.header(self.values.shape[1]), [])
        write_whole({self.path: header.encode() + self._lines(np.flatnonzero(self.known))})
        self._is_in_order = True


class SavedRounds(SavedLedger):
    """A refinement's ledger. Each batch is saved before it is evaluated, so resuming never rests on choosing it again.

    ``points`` is the design of a plain budget. What the folder holds of that becomes the first round.
    """

    def _resume(self, saved: dict[str, Any], lines: list[str]) -> None:
        if ROUNDS in saved:
            Ledger.__init__(self, self.points[:0])
            for batch in self._batches(saved[ROUNDS]):
                super().plan(batch)
        self._read(lines)
        if not self.rounds:
            self.points, self.values, self.known = (part[self.known] for part in (self.points, self.values, self.known))
            self.rounds = [len(self.points)] if len(self.points) else []
        if ROUNDS in saved or not lines:  # A plain budget's folder stays one until a batch is added.
            self._record_rounds()

    def _batches(self, saved: Any) -> list[FloatArray]:
        try:
            batches = [np.array(batch, float) for batch in saved]
            if all(batch.shape[1:] == self.points.shape[1:] and np.isfinite(batch).all() for batch in batches):
                return batches
        except (ValueError, TypeError):
            pass
        raise self._refusal(f'cannot be resumed, since "{ROUNDS}" in {IDENTITY} is damaged')

    def _record_rounds(self) -> None:
        self._record({ROUNDS: [batch.tolist() for batch in np.split(self.points, self.rounds)[:-1]]})

    def plan(self, points: FloatArray) -> None:
        super().plan(points)
        self._record_rounds()
