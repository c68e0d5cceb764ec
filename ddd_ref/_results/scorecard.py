"""The result of ``validate``."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from .._base.showing import brief_repr
from .._base.text import aligned, number, paragraph


@dataclass(frozen=True)
class BackendCheck:
    """How one backend fared. ``certified + settled + wrong`` is the number of answers.

    Attributes
    ----------
    name : str
    problem : str or None
        Why it gave no answers: it cannot run here, or it stopped with an error. With answers, what went wrong in its
        diagnosis.
    certified : int
        Answers that the referee proved right. They are ``identical`` to the reference or ``ties``.
    identical, ties : int
        A tie is another simplex that is equally valid.
    settled : int
        Answers that were undecided or off by rounding, and that the core replaces by exact ones.
    wrong : int
    value_difference, gradient_difference, rate_difference : float or None
        The largest difference from the reference, which is the first right answer to each query.
    seconds : float or None
        The backend's own time, without compiling or the referee.
    diagnosis_difference : float or None
        The largest difference of a short diagnosis from that of the first backend to give one: in the rates, and
        relatively in the errors. None if it gave none.
    wrong_queries : list of points
        The first few that it answered wrongly. To repeat them, pass them as ``queries`` in the same call.
    failed : bool
        Whether it gave a wrong answer, crashed, could not diagnose the table, or gave another diagnosis.
    """

    name: str
    problem: str | None = None
    certified: int = 0
    identical: int = 0
    ties: int = 0
    settled: int = 0
    wrong: int = 0
    value_difference: float | None = None
    gradient_difference: float | None = None
    rate_difference: float | None = None
    seconds: float | None = None
    diagnosis_difference: float | None = None
    wrong_queries: list[list[float]] = field(default_factory=list, hash=False)
    failed: bool = False

    __repr__ = brief_repr


_COUNTS = ["certified", "identical", "ties", "settled", "wrong"]
_DIFFERENCES = ["value", "gradient", "rate", "diagnosis"]
_HEADINGS = ["backend", *_COUNTS, *_DIFFERENCES, "seconds", "result"]


def _row(check: BackendCheck) -> list[str]:
    counts = ["-" if check.seconds is None else f"{getattr(check, name):,}" for name in _COUNTS]
    figures = [*(getattr(check, f"{name}_difference") for name in _DIFFERENCES), check.seconds]
    return [check.name, *counts, *(number(x, ".2g") for x in figures), "failed" if check.failed else "passed"]


@dataclass(frozen=True)
class Validation:
    """What ``validate`` returns. Print it for the report. ``ok`` is False if any backend has ``failed``."""

    ok: bool
    dim: int
    sizes: list[int]
    queries: int
    notes: list[str]
    backends: list[BackendCheck]

    __repr__ = brief_repr

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def _closing(self) -> list[str]:
        lines = [
            "Under value, gradient and rate is the largest difference from the first right answer, and under "
            "diagnosis that from the first diagnosis."
        ]
        for check in self.backends:
            if check.problem:
                lead = f"{check.name} failed" if check.failed else f"No answers from {check.name}"
                lines.append(f"{lead}: {check.problem}")
            if check.wrong_queries:
                lines.append(f"{check.name} is wrong at these queries, among any others: {check.wrong_queries}")
        if culprits := ", ".join(check.name for check in self.backends if check.wrong):
            lines.append(f"Wrong answers from: {culprits}")
        return lines + ["No answer is wrong."] * self.ok

    def __str__(self) -> str:
        rows = [_HEADINGS, *(_row(check) for check in self.backends if check.failed or check.seconds is not None)]
        sizes = ", ".join(f"{size:,}" for size in self.sizes)
        opening = [f"{self.queries:,} queries on {sizes} points in {self.dim} dimension(s)", *self.notes]
        table = aligned(rows, left=[0, len(_HEADINGS) - 1])
        return "\n\n".join(["\n".join(map(paragraph, opening)), table, "\n".join(map(paragraph, self._closing()))])
