"""Validate the backends on a table: their answers to single queries, and then a short diagnosis on each."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Columns, default_outputs
from .._base.seeds import as_seed
from .._base.text import some_of
from .._geometry.registry import backend_names, check_can_run, get_backend, make_ready
from .._method.validating import Question, check_answers, question_about, what_happened
from .._results.result import Diagnosis
from .._results.scorecard import BackendCheck, Validation
from ..protocol import Backend, BackendError, FloatArray, InputError
from .tables import diagnose_columns

_SHORT = {"trials": 3, "query_count": 64}
# The rows of the diagnosis. With these, the slower backends take seconds for it.
_ROWS_IN_FEW_INPUTS, _ROWS, _FEW_INPUTS = 1000, 400, 3
_AGREEMENT = 1e-6  # What docs/backends.md promises. Sound backends differ by rounding alone.
_ROUNDING = 1e-4  # An error below this share of the values' range may differ by _AGREEMENT of that share.
_MOSTLY = 0.5  # A backend that leaves this share to exact arithmetic would take minutes for a diagnosis.


def _figures(diagnosis: Diagnosis, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """All rates, and the logarithms of all errors, so that their differences are relative. What is absent is NaN."""
    rates: list[float | None] = []
    errors = []
    for output, column in zip(diagnosis.outputs, values.T, strict=True):
        rates += [rate for level in output.levels for rate in level.trial_rates]
        rates += [output.rate, output.gradient_rate, output.headline.rate]
        own = [output.error_estimate, output.headline.error_estimate]
        own += [part.estimate if part else None for part in (output.model_error, output.noise)]
        errors.append(np.log(np.maximum(np.array(own, float), _ROUNDING * np.ptp(column) or 1.0)))
    return np.array(rates, float), np.concatenate(errors)


def _difference(first: Diagnosis, second: Diagnosis, values: FloatArray) -> float | None:
    """None if one has a figure that the other lacks."""
    a, b = (np.concatenate(_figures(diagnosis, values)) for diagnosis in (first, second))
    if not np.array_equal(np.isnan(a), np.isnan(b)):
        return None
    return float(np.nan_to_num(np.abs(a - b)).max())


def _is_idle(check: BackendCheck) -> bool:
    return check.settled > _MOSTLY * (check.certified + check.settled + check.wrong)


def _with_diagnoses(
    table: Columns, question: Question, backends: list[Backend], checks: list[BackendCheck], seed: int
) -> tuple[list[BackendCheck], list[str]]:
    """The checks with the outcome of each backend's diagnosis, and notes. One that has failed already runs none."""
    kept = np.argsort(question.rows[: _ROWS_IN_FEW_INPUTS if len(table.names) <= _FEW_INPUTS else _ROWS])
    points, values = table._replace(array=table.array[question.rows[kept]]), question.values[kept]
    outputs, options = Columns(values, default_outputs(values.shape[1])), {"threads": question.request.threads}
    found: dict[int, Diagnosis | Exception] = {}
    for k, (backend, check) in enumerate(zip(backends, checks, strict=True)):
        if not check.failed and not _is_idle(check):
            try:
                found[k] = diagnose_columns(points, outputs, backend, seed, _SHORT | options)
            except Exception as error:
                found[k] = error
    if found and all(isinstance(own, InputError) and not isinstance(own, BackendError) for own in found.values()):
        return checks, [f"No diagnoses were compared: {next(iter(found.values()))}."]
    first = next(((checks[k].name, own) for k, own in found.items() if isinstance(own, Diagnosis)), None)

    def judged(check: BackendCheck, own: Diagnosis | Exception) -> BackendCheck:
        if isinstance(own, Exception):
            problem = check.problem or f"it cannot diagnose this table: {what_happened(own)}"
            return dataclasses.replace(check, problem=problem, failed=True)
        assert first is not None
        check = dataclasses.replace(check, diagnosis_difference=(difference := _difference(first[1], own, values)))
        if difference is not None and difference <= _AGREEMENT:
            return check
        how = "in which figures it has" if difference is None else f"by {difference:.2g}"
        return dataclasses.replace(check, problem=f"its diagnosis differs from that of {first[0]} {how}", failed=True)

    is_cut = bool(found) and len(kept) < len(question.rows)
    notes = [f"The diagnoses took a random {len(kept):,} of the points."] * is_cut
    return [judged(check, found[k]) if k in found else check for k, check in enumerate(checks)], notes


def _notes_on(checks: list[BackendCheck]) -> list[str]:
    notes = [
        f"{check.name} decided few queries or none: the core's exact arithmetic, which is slow, gave {check.settled:,} "
        "of its answers. So this shows little about it, and it ran no diagnosis."
        for check in checks
        if _is_idle(check)
    ]
    if tied := [check.name for check in checks if check.ties]:
        notes.append(
            f"Some queries have several valid simplices, as on a grid, and {some_of(tied)} chose others than the first "
            "backend. Such ties are why right answers differ in value, gradient and rate. A diagnosis breaks them in "
            "the same way on every backend."
        )
    return notes


def validate_columns(
    table: Columns,
    queries: ArrayLike | None,
    values: ArrayLike | None,
    backends: Sequence[str | Backend] | None,
    max_samples: int,
    threads: int | None,
    rng: Any,
) -> Validation:
    seed, (size, dim) = as_seed(rng), table.array.shape
    question = question_about(table, queries, values, max_samples, threads, seed)
    used = len(question.rows)
    notes = [f"A random {used:,} of the {size:,} points were used, to keep the slower backends quick."] * (used < size)
    named = [backends] if isinstance(backends, str | Backend) else backends
    entrants: list[Backend | BackendCheck] = []  # One that cannot start has its check already.
    for choice in backend_names() if named is None else list(map(get_backend, named)):
        try:
            check_can_run(backend := get_backend(choice), dim, used)
            make_ready(backend)
            entrants.append(backend)
        except Exception as error:
            name = choice if isinstance(choice, str) else choice.name
            entrants.append(BackendCheck(name, what_happened(error), failed=not isinstance(error, BackendError)))
    ready = [entrant for entrant in entrants if isinstance(entrant, Backend)]
    ran, about_diagnoses = _with_diagnoses(table, question, ready, check_answers(question, ready), seed)
    in_turn = iter(ran)
    checks = [next(in_turn) if isinstance(entrant, Backend) else entrant for entrant in entrants]
    if not any(check.failed or check.seconds is not None for check in checks):
        raise BackendError("no backend gave an answer: " + "; ".join(str(check.problem) for check in checks))
    notes += [*about_diagnoses, *_notes_on(checks)]
    is_ok = not any(check.failed for check in checks)
    return Validation(is_ok, dim, list(question.request.sizes), len(question.queries), notes, checks)
