"""The course that every diagnosis takes: plan, trials, held-out samples, summary."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._answer.holdout import hold_out
from .._answer.hotspots import suggest_points
from .._answer.summary import Evidence, smooth_rate, stack_trials, summarise
from .._answer.verdict import Scale
from .._base.checks import thread_count
from .._base.seeds import stream
from .._base.settings import Execution, Settings
from .._base.threads import interruptible
from .._execution.running import run_trials
from .._geometry.choice import Workload, with_backend
from .._geometry.coordinates import sides
from .._geometry.locating import check_answer_size
from .._method.normalisation import Normalisation
from .._method.queries import FixedQueries, Queries
from .._method.trial import Plan, Source, TableSource
from .._results.result import Diagnosis
from .._version import __version__
from ..protocol import Backend, FloatArray, InputError


class Study(NamedTuple):
    """What is to be diagnosed. A sweep has several ``boxes``, the finest first; all else has one."""

    kind: str
    source: Source
    identity: Callable[[], str]  # of the data or function, for a checkpoint
    queries: Queries
    normalisation: Normalisation
    boxes: list[FloatArray]
    sizes: list[int]
    base: FloatArray
    samples: int
    inputs: list[str]
    name_outputs: Callable[[int], list[str]]
    settings: Settings
    seed: int
    merged: int = 0
    notes: tuple[str, ...] = ()


def _evidence(study: Study, plan: Plan, execution: Execution) -> tuple[Evidence, FloatArray]:
    """Also returns the points of the held-out samples' trial, in working coordinates."""
    settings = study.settings
    identity: dict[str, Any] = {}
    if execution.checkpoint is not None:
        identity = settings.record() | {
            "seed": study.seed,
            "backend": plan.backend.name,
            "version": __version__,
        }
        identity |= {"data": study.identity(), "bounds": [box.tolist() for box in study.boxes]}
    outcomes = run_trials(plan, settings.trials, execution, identity)
    source = study.source
    points, values = source if isinstance(source, TableSource) else map(outcomes[0].pop, ("points", "values"))
    if len({outcome["rate"].shape for outcome in outcomes}) > 1:
        raise InputError("the function returned different numbers of outputs in different trials")
    trials = stack_trials(outcomes)
    if (trials["outside"][:, -3] == 1).all():
        raise InputError(
            f"no query lies inside the hull of the first {study.sizes[-3]:,} samples, so there is no rate; "
            "it takes more samples, fewer inputs, or queries nearer the middle of the data"
        )

    values = values[:, : values.shape[1] // len(study.boxes)]
    survey, cancelled = 32_768 if settings.suggest else 8192, threading.Event()
    threads = thread_count(execution.threads)
    holdout = interruptible(lambda: hold_out(plan, points, values, survey, threads, cancelled), cancelled)
    surveyed = study.normalisation.unit_of_working(points[holdout.rows[holdout.surveyed]])
    evidence = Evidence(
        trials=trials,
        sizes=study.sizes,
        boxes=[sides(box) for box in study.boxes],
        shuffled=study.kind == "table",
        holdout=holdout,
        surveyed_points=study.normalisation.user(surveyed),
        samples=study.samples,
        spreads=(values / holdout.unit).std(axis=0) * holdout.unit,
        target_error=settings.target_error,
    )
    return evidence, points


def _suggestions(study: Study, evidence: Evidence, points: FloatArray) -> list[list[float]]:
    if not study.settings.suggest or len(evidence.surveyed_points) == 0:
        return []
    spreads = np.maximum(evidence.spreads / evidence.holdout.unit, 1e-12)
    rng = stream(study.seed, "suggestions")
    working = suggest_points(points, evidence.holdout, spreads, study.settings.suggest, rng)
    return study.normalisation.user(study.normalisation.unit_of_working(working).clip(0, 1)).tolist()


def _diagnose(study: Study, backend: Backend, execution: Execution) -> Diagnosis:
    settings = study.settings
    plan = Plan(
        source=study.source,
        queries=study.queries,
        normalisation=study.normalisation,
        sizes=study.sizes,
        base=study.base,
        norm=settings.norm,
        reach=settings.extrapolate,
        seed=study.seed,
        backend=backend,
    )
    evidence, points = _evidence(study, plan, execution)
    smooth, notes = smooth_rate(evidence.trials), list(study.notes)
    if Scale.from_probe(smooth).smooth > 2.2:
        notes.append(f"On these points a plain smooth function reads {smooth:.1f}, not 2. The verdicts allow for that.")
    if settings.schedule == "paper" and smooth is not None and smooth < 1.8:
        notes.append(f"The paper's schedule lowers every rate: a plain smooth function reads {smooth:.1f} here.")
    names = study.name_outputs(len(evidence.spreads))
    return Diagnosis(
        kind=study.kind,
        backend=backend.name,
        dim=len(study.inputs),
        samples=study.samples,
        merged=study.merged,
        dropped=0,
        inputs=study.inputs,
        unused=[],
        bounds=study.boxes[0].tolist(),
        queries=study.queries.kind,
        smooth_rate=smooth,
        notes=notes,
        outputs=[summarise(evidence, k, name) for k, name in enumerate(names)],
        suggestions=_suggestions(study, evidence, points),
        seed=study.seed,
        settings=settings.record(),
        versions={
            "ddd_ref": __version__,
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "backend": backend.version(),
        },
    )


def run_study(study: Study, backend: str | Backend, execution: Execution) -> Diagnosis:
    dim, settings = len(study.inputs), study.settings
    count = len(study.queries.points) if isinstance(study.queries, FixedQueries) else settings.query_count
    check_answer_size(len(study.sizes), count, dim)
    calls = len(study.sizes) * settings.trials + 9  # Holding out samples takes nine more.
    at_once = min(thread_count(execution.threads), settings.trials)
    work = Workload(dim, study.samples, count, calls, at_once)
    return with_backend(backend, work, lambda chosen: _diagnose(study, chosen, execution))
