"""``diagnose_function`` and ``sweep``: the diagnostic on a function that can be sampled."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._answer.guards import guarded
from .._answer.summary import summarise
from .._base import limits
from .._base.checks import Columns, as_floats, check_limit, default_inputs, default_outputs, whole_number
from .._base.seeds import as_seed
from .._base.settings import Execution, FunctionSettings, split_options
from .._execution.identity import function_identity
from .._geometry.choice import with_backend
from .._geometry.coordinates import sides
from .._geometry.registry import logger
from .._method.evaluation import Evaluator
from .._method.normalisation import Normalisation
from .._method.queries import FixedQueries, queries_in_box, query_fraction
from .._method.schedule import Ruler, plan_sizes
from .._method.sources import TableSource
from .._results.result import Diagnosis
from .._structure.inputs import Inputs
from ..protocol import Backend, FloatArray, InputError
from .concluding import conclude
from .on_budget import diagnose_on_budget
from .reducing import with_effects
from .study import Study, check_answered, held_out, outcomes_of, with_trials


@dataclass
class FunctionSource:
    """Uniform random points. A sweep's boxes are scaled copies, so they share one set of simplices."""

    evaluate: Evaluator
    normalisation: Normalisation
    boxes: list[FloatArray]
    size: int
    true_error: bool
    fixed_truth: FloatArray | None = field(default=None, init=False)

    def values(self, unit: FloatArray, cancelled: threading.Event) -> FloatArray:
        """The outputs of each box, side by side."""
        parts = []
        for box in self.boxes:
            parts.append(self.evaluate(box[:, 0] + unit * sides(box), cancelled))
            check_limit(parts[-1].shape[1] * len(self.boxes), limits.OUTPUTS, "outputs (in a sweep, times boxes)")
            if parts[-1].shape != parts[0].shape:
                raise InputError("the function returned different numbers of outputs in different boxes")
        return np.concatenate(parts, axis=1)

    def draw(self, rng: np.random.Generator, cancelled: threading.Event) -> tuple[FloatArray, FloatArray]:
        unit = rng.random((self.size, len(self.boxes[0])))
        return self.normalisation.working(unit), self.values(unit, cancelled)

    def truth(self, unit: FloatArray, cancelled: threading.Event) -> FloatArray | None:
        if self.true_error and self.fixed_truth is None:
            return self.values(unit, cancelled)
        return self.fixed_truth


def _check_boxes(boxes: list[FloatArray]) -> None:
    check_limit(len(boxes[0]), limits.DIMENSIONS, "inputs")
    for box in boxes:
        if not (np.abs(box) < 1e300).all() or not (box[:, 0] < box[:, 1]).all():
            raise InputError(f"bounds must be finite, with each lower end below its upper end, not {box.tolist()}")
        if (sides(box) < 1e-11 * np.abs(box).max(axis=1)).any():
            raise InputError(f"the box {box.tolist()} is too small to be sampled so far from the origin")


def _diagnose(kind: str, study: Study, backend: Backend, execution: Execution) -> Diagnosis:
    outcomes = outcomes_of(study, backend, execution)
    points, values = map(outcomes[0].pop, ("points", "values"))
    samples = TableSource(points, values[:, : values.shape[1] // len(study.boxes)])
    evidence = with_trials(held_out(study, samples, backend, execution), study, outcomes)
    readings = [guarded(summarise(evidence, k, name)) for k, name in enumerate(default_outputs(len(evidence.spreads)))]
    (size, dim), box = points.shape, study.boxes[0]
    inputs = Inputs(Columns(evidence.originals(np.arange(size)), default_inputs(dim)), box, list(range(dim)))
    inputs.queries = None if isinstance(study.settings.queries, str) else study.settings.queries
    readings = with_effects(readings, study, inputs, samples.values, backend, execution)
    check_answered(study, readings)
    facts = {"inputs": inputs.table.names, "bounds": box.tolist(), "samples": size}
    return conclude(study, readings, backend, [], kind=kind, merged=0, dropped=0, unused=[], **facts)


def _run(
    kind: str,
    f: Callable[..., Any],
    boxes: list[FloatArray],
    settings: FunctionSettings,
    backend: str | Backend,
    rng: Any,
    execution: Execution,
) -> Diagnosis:
    _check_boxes(boxes)
    dim, seed = len(boxes[0]), as_seed(rng)
    sizes, base = plan_sizes(settings.samples, dim, settings)
    normalisation, inputs = Normalisation.of(boxes[0], settings.rescale), default_inputs(dim)
    central = np.tile(0.5 + np.array([-0.5, 0.5]) * query_fraction(settings, dim), (dim, 1))
    queries = queries_in_box(central, settings, normalisation, inputs, seed)
    source = FunctionSource(Evaluator(f, settings.vectorized), normalisation, boxes, sizes[-1], settings.true_error)

    evaluations = settings.trials * sizes[-1]
    if settings.true_error:
        evaluations += queries.size * (1 if isinstance(queries, FixedQueries) else settings.trials)
    logger.info("The function will be evaluated at %s points.", f"{evaluations * len(boxes):,}")
    if settings.true_error and isinstance(queries, FixedQueries):
        source.fixed_truth = source.values(queries.points, threading.Event())
    study = Study(
        source=source,
        identity=lambda: function_identity(f),
        queries=queries,
        normalisation=normalisation,
        boxes=boxes,
        sizes=sizes,
        base=base,
        ruler=Ruler(dim),
        settings=settings,
        seed=seed,
    )
    work = study.workload(sizes[-1], execution)
    return with_backend(backend, work, lambda chosen: _diagnose(kind, study, chosen, execution))


def diagnose_function(
    f: Callable[..., Any],
    bounds: ArrayLike,
    *,
    samples: int = FunctionSettings.samples,
    trials: int = FunctionSettings.trials,
    backend: str | Backend = "auto",
    rng: Any = None,
    **options: Any,
) -> Diagnosis:
    """Tell whether ``samples`` random points in a box resolve a function.

    Each trial draws its own points, so ``f`` is evaluated ``samples * trials`` times. With ``budget=n`` it
    is evaluated only at ``n`` points of one space-filling design, which are diagnosed as a table.

    Parameters
    ----------
    f : callable
        From ``(n, d)`` to ``(n,)`` or ``(n, k)``. With ``vectorized=False``, from ``(d,)`` to a number or ``(k,)``.
    bounds : (d, 2) array_like
        The lower and upper end of each input.
    samples : int
    trials, backend, rng, **options
        As for ``diagnose``, without ``merge_distance`` and with ``budget``, ``vectorized`` and ``true_error``.

    Examples
    --------
    >>> diagnose_function(lambda x: abs(x[:, 0] - x[:, 1]), [[0, 1], [0, 1]], samples=5000, rng=0)
    <Diagnosis of 5,000 samples: 'f' is partial>
    """
    chosen, execution = split_options(FunctionSettings, options)
    box = as_floats(bounds, "bounds")
    if box.ndim != 2 or box.shape[1] != 2 or len(box) == 0:
        raise InputError(f"bounds must have shape (d, 2), a lower and an upper end for each input, not {box.shape}")
    settings = FunctionSettings(samples=samples, trials=trials, **chosen)
    if settings.budget is not None:
        _check_boxes([box])
        return diagnose_on_budget(f, box, settings, backend, as_seed(rng), execution)
    return _run("function", f, [box], settings, backend, rng, execution)


def _box_sides(spacings: FloatArray, sizes: list[int], dim: int, boxes: int | None) -> FloatArray:
    """The sides of cubes whose rates, finest cube first, together span the spacings."""
    smallest, largest = spacings.min() * sizes[-1] ** (1 / dim), spacings.max() * sizes[2] ** (1 / dim)
    if boxes is None:
        # Each box takes over one level beyond the last one's coarsest rate.
        stride = (sizes[-1] / sizes[1]) ** (1 / dim)
        boxes = 1 + math.ceil(max(math.log(largest) - math.log(smallest), 0) / math.log(stride))
    return np.geomspace(smallest, max(largest, smallest), whole_number(boxes, "boxes", 1, limits.OUTPUTS))


def sweep(
    f: Callable[..., Any],
    center: ArrayLike,
    spacings: ArrayLike,
    *,
    boxes: int | None = None,
    samples: int = FunctionSettings.samples,
    trials: int = FunctionSettings.trials,
    backend: str | Backend = "auto",
    rng: Any = None,
    **options: Any,
) -> Diagnosis:
    """Find the scales at which a function is resolved, over a wider range than one box could cover.

    Cubes of growing size about one centre are sampled, and their rates are joined by spacing. Each
    output's ``bands`` list the spacings that are resolved. Its verdict is that of the smallest cube.

    Parameters
    ----------
    f : callable
        As for ``diagnose_function``. It is evaluated ``samples * trials`` times in each box.
    center : (d,) array_like
    spacings : two numbers
        The finest and the coarsest spacing of interest.
    boxes : int, optional
        By default the fewest that leave no gap.
    samples, trials, backend, rng, **options
        As for ``diagnose_function``, without ``budget``.
    """
    chosen, execution = split_options(FunctionSettings, options)
    settings = FunctionSettings(samples=samples, trials=trials, **chosen)
    if settings.budget is not None:
        raise InputError("a sweep takes no budget, as it needs a design for each box; lower samples, trials or boxes")
    middle, ends = as_floats(center, "center"), as_floats(spacings, "spacings")
    if middle.ndim != 1 or len(middle) == 0 or not np.isfinite(middle).all():
        raise InputError(f"center must be one finite number for each input, not {center!r}")
    check_limit(len(middle), limits.DIMENSIONS, "inputs")
    if ends.shape != (2,) or not ((ends > 1e-200) & (ends < 1e200)).all():
        raise InputError(f"spacings must be two positive numbers, the finest and the coarsest, not {spacings!r}")
    if not isinstance(settings.queries, str):
        raise InputError("a sweep places its own queries in each box, so it takes none")
    sizes, _ = plan_sizes(settings.samples, len(middle), settings)
    cubes = [middle[:, None] + [-side / 2, side / 2] for side in np.unique(_box_sides(ends, sizes, len(middle), boxes))]
    return _run("sweep", f, cubes, settings, backend, rng, execution)
