"""Run every backend on the same points, and let the referee say which is right."""

import functools
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import Columns, as_queries, as_values, thread_count, whole_number
from .._base.seeds import stream
from .._base.threads import interruptible
from .._geometry.coordinates import Frame, checked_box, flat_direction, sides
from .._geometry.linear import gradients_on, values_at
from .._geometry.locating import ask, check_answer_size, copy_answers, settle
from .._geometry.referee import CERTIFIED, DOUBTFUL, WRONG, Grades, judge
from .._results.scorecard import BackendCheck
from ..protocol import INSIDE, OUTSIDE, Backend, BackendError, FloatArray, InputError, IntArray, Location, Request
from .algorithm import algorithm_2
from .queries import sobol
from .rates import spacing_ratios, unit_scale

_QUERIES = 500
# On more points than this, one of the slower backends takes minutes.
MOST_SAMPLES = 10_000
_MOST_SHOWN = 5  # wrong queries


class Question(NamedTuple):
    """What every backend is asked. Only the ``request`` is in the backends' frame."""

    rows: IntArray  # of the table, in the order of the request's points
    values: FloatArray  # at those rows
    queries: FloatArray
    request: Request
    scale: float  # from the caller's lengths to those of the request


class _Answer(NamedTuple):
    """A backend's answer, with its doubtful entries settled."""

    location: Location
    grades: Grades
    seconds: float


def _answer(backend: Backend, request: Request) -> _Answer:
    start = time.perf_counter()
    location = ask(backend, request)
    seconds = time.perf_counter() - start
    grades = judge(request, location)
    settle(request, location, grades == DOUBTFUL)
    location.vertices.clip(0, len(request.points) - 1, out=location.vertices)
    return _Answer(location, grades, seconds)


def _reference(request: Request, answers: list[_Answer]) -> Location:
    reference, open_queries = Location.blank(request), np.ones_like(answers[0].grades, bool)
    for answer in answers:
        taken = open_queries & (answer.grades != WRONG)
        copy_answers(answer.location, taken, reference, taken)
        open_queries &= ~taken
    settle(request, reference, open_queries)
    return reference


def _largest(differences: FloatArray) -> float | None:
    finite = np.abs(differences[np.isfinite(differences)])
    return float(finite.max()) if finite.size else None


def _compare(name: str, answer: _Answer, reference: Location, question: Question) -> BackendCheck:
    _, values, queries, request, scale = question
    own, certified = answer.location, answer.grades == CERTIFIED
    both = (own.status == INSIDE) & (reference.status == INSIDE)
    same_simplex = (np.sort(own.vertices) == np.sort(reference.vertices)).all(axis=2)
    identical = certified & (both & same_simplex | (own.status == OUTSIDE) & (reference.status == OUTSIDE))
    base = spacing_ratios(request.sizes, request.points.shape[1])

    def figures(location: Location) -> list[FloatArray]:
        vertices = location.vertices[both]
        return [
            values_at(values, vertices, location.weights[both]),
            gradients_on(request.points, values, vertices) * scale,
            algorithm_2(values / unit_scale(values), location, base, 2.0).rate if len(base) else np.empty(0),
        ]

    with np.errstate(all="ignore"):
        value, gradient, rate = (_largest(a - b) for a, b in zip(figures(own), figures(reference), strict=True))
    counts = [certified, identical, certified & ~identical, answer.grades == DOUBTFUL, answer.grades == WRONG]
    certain, same, ties, settled, wrong = (int(mask.sum()) for mask in counts)
    return BackendCheck(
        *(name, None, certain, same, ties, settled, wrong, value, gradient, rate, answer.seconds),
        wrong_queries=queries[(answer.grades == WRONG).any(axis=0)][:_MOST_SHOWN].tolist(),
        failed=wrong > 0,
    )


def _default_queries(points: FloatArray, bounds: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Half all over the bounding box, where many are outside the hull, and half between samples."""
    dim = points.shape[1]
    corners = points[rng.integers(len(points), size=(_QUERIES // 2, dim + 1))]
    between = np.einsum("qv,qvj->qj", rng.dirichlet(np.ones(dim + 1), len(corners)), corners - bounds[:, 0])
    return bounds[:, 0] + np.concatenate([sobol(dim, _QUERIES // 2, rng) * sides(bounds), between])


def question_about(
    table: Columns,
    queries: ArrayLike | None,
    values: ArrayLike | None,
    max_samples: int,
    threads: int | None,
    seed: int,
) -> Question:
    """The rows and their order depend on the seed alone, so a query can be put again by itself."""
    (size, dim), bounds, random = table.array.shape, checked_box(table), stream(seed, "validate")
    rows = random.permutation(size)[: whole_number(max_samples, "max_samples", dim + 1)]
    points = table.array[rows]
    if values is None:
        outputs = (((points - bounds.mean(axis=1)) / sides(bounds)) ** 2).sum(axis=1, keepdims=True)
    else:
        outputs = as_values(values, size).array[rows]
    bounds = checked_box(Columns(points, table.names))
    asked = _default_queries(points, bounds, random) if queries is None else as_queries(queries, table.names)
    if len(asked) == 0:
        raise InputError("queries is empty")
    sizes = [
        n for n in (len(rows) // 4, len(rows) // 2, len(rows)) if n > dim and flat_direction(points[:n], bounds) is None
    ]
    check_answer_size(len(sizes), len(asked), dim)
    frame = Frame.around(bounds)
    return Question(rows, outputs, asked, frame.request(points, asked, sizes, thread_count(threads)), frame.scale)


def what_happened(error: Exception) -> str:
    """A backend's refusal in its own words, or else the exception."""
    return str(error) if isinstance(error, InputError) else f"it raised {error!r}"


def check_answers(question: Question, backends: Sequence[Backend]) -> list[BackendCheck]:
    """If a backend raises, the others go on. It has failed, unless it refused the points with a ``BackendError``."""
    request = question.request
    results: list[_Answer | Exception] = []
    for backend in backends:
        try:
            results.append(interruptible(functools.partial(_answer, backend, request), request.cancelled))
        except Exception as error:
            results.append(error)
    answers = [answer for answer in results if isinstance(answer, _Answer)]
    reference = _reference(request, answers) if answers else Location.blank(request)
    return [
        _compare(backend.name, result, reference, question)
        if isinstance(result, _Answer)
        else BackendCheck(backend.name, what_happened(result), failed=not isinstance(result, BackendError))
        for backend, result in zip(backends, results, strict=True)
    ]
