"""Write the answers of all outputs into a ``Diagnosis``. No figure is made or changed here."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy

from .._answer.maps import maps_of
from .._answer.outlook import Outlook, outlook
from .._answer.readings import Answer, Reading
from .._answer.suggestions import Limits, suggest
from .._answer.words.decades import decades_sentences, spans_decades
from .._answer.words.explanation import explain
from .._base.seeds import stream
from .._model.fit import SHOWN_ROWS
from .._results.records import AfterSuggestions, Along, GridErrors, ModelError, Output, Reduced, Region
from .._results.result import Diagnosis
from .._structure.nearby import some_rows
from .._version import __version__
from ..protocol import IntArray
from .answering import Run


class Counting(NamedTuple):
    """How the caller counts and names the table's rows."""

    rows: IntArray | None = None  # the position of each as it was given, if some were dropped
    place: Callable[[int], str] = "row {}".format


def _rate_notes(reading: Reading) -> list[str]:
    smooth, notes = reading.measurement.rates.smooth_rate, []
    if reading.measurement.rates.scale.smooth > 2.2:
        notes.append(f"On these points a plain smooth function reads {smooth:.1f}, not 2. The verdicts allow for that.")
    if reading.view.schedule.settings.schedule == "paper" and smooth is not None and smooth < 1.8:
        notes.append(f"The paper's schedule lowers every rate: a plain smooth function reads {smooth:.1f} here.")
    return notes


def _figures(reading: Reading) -> dict[str, Any]:
    """The keys that an output and its reduction have in common. A rate that is about suspects would only mislead."""
    rates, error, is_told = (
        reading.measurement.rates,
        reading.uncertainty.error,
        reading.verdict.reasons[0] != "suspects",
    )
    return {
        "verdict": reading.verdict.label,
        "rate": rates.rate if is_told else None,
        "rate_interval": rates.interval if is_told else None,
        "error_estimate": reading.error,
        "error_interval": [error.low, error.high] if error and reading.error is not None else None,
        "samples_needed": reading.advice.forecast,
        "levels": rates.levels,
    }


def _reduced(answer: Answer, seed: int) -> Reduced | None:
    if not answer.is_reduced or answer.model.reduction is None or len(answer.suspects):
        return None
    inputs, logged, directions = answer.model.reduction.projection.named(answer.layout.inputs)
    along, layout = None, answer.lead.view.layout
    if directions is not None:
        samples = some_rows(len(layout.points), SHOWN_ROWS, stream(seed, "shown"))
        along = Along(
            layout.originals(samples).tolist(), layout.values[samples, answer.lead.measurement.column].tolist()
        )
    return Reduced(inputs=inputs, logged=logged, directions=directions, along=along, **_figures(answer.lead))


def _region(answer: Answer, after: Outlook | None) -> Region | None:
    if (found := answer.region) is None:
        return None
    names, linear, grid = answer.layout.inputs.table.names, found.linear, found.grid
    return Region(
        basis=found.probes.basis,
        share=found.share,
        error=linear and linear.error,
        largest_error=linear and linear.largest,
        model_error=found.model.error,
        meets_target=answer.lead.target and bool(linear and linear.meets_target),
        samples_needed=answer.region_advice.forecast,
        after_suggestions=after and AfterSuggestions(after.linear and after.linear.error, after.model.error),
        verdicts=found.verdicts,
        worst=None if found.worst is None else found.worst.tolist(),
        grid=grid
        and GridErrors(
            multilinear=grid.multilinear.error,
            cubic=grid.cubic.error,
            halved={names[j]: factor * grid.multilinear.error for j, factor in grid.halved.items()},
            steps={names[j]: float(np.diff(grid.grid.axes[j]).mean()) for j in grid.halved},
        ),
        spread=found.spread,
    )


def _output(answer: Answer, name: str, counting: Counting, after: Outlook | None, seed: int) -> Output:
    given, model, lead = answer.given, answer.model, answer.lead
    rates, is_told, own = given.measurement.rates, not len(answer.suspects), model.surrogate.error
    values, more = answer.layout.values[:, answer.whole.measurement.column], []
    holdout = answer.whole.measurement.holdout
    if holdout and answer.whole.error is not None and lead.verdict.label != "linear" and spans_decades(values):
        more = decades_sentences(values, holdout)
    suspects = (answer.suspects if counting.rows is None else counting.rows[answer.suspects]).tolist()
    leading, evidence = explain(answer, name, list(map(counting.place, suspects)), after, more)
    return Output(
        name=name,
        reasons=(lead if is_told else given).verdict.reasons,
        gradient_rate=rates.gradient_rate if is_told else None,
        noise_level=rates.noise_level if given.verdict.label == "unresolved" else None,
        resolved_share=rates.resolved_share if given.verdict.label == "resolved" else None,
        crossing=rates.crossing if is_told else None,
        bands=list(rates.bands) if is_told else [],
        explanation=leading + evidence,
        decision=leading,
        region=_region(answer, after),
        change_maps=maps_of(answer, stream(seed, "maps")),
        suspects=suspects,
        noise=model.noise,
        effects=model.effects,
        model_error=ModelError(own.estimate, [own.low, own.high]),
        left_out=model.surrogate.left_out,
        reduced=_reduced(answer, seed),
        **_figures(given),
    )


def _spent(answers: list[Answer]) -> dict[str, int]:
    """The trials and the queries behind the first headline that has any, or else behind the first other rate."""
    for reading in [answer.lead for answer in answers] + [answer.given for answer in answers]:
        if (rates := reading.measurement.rates).has_trials:
            count = reading.view.schedule.record()["query_count"]
            return {"trials": len(rates.levels[-1].trial_rates), "query_count": count}
    return {}


def conclude(
    answers: list[Answer],
    names: list[str],
    run: Run,
    notes: list[str],
    limits: Limits,
    counting: Counting,
    **facts: Any,
) -> Diagnosis:
    """``facts`` are the fields that tell what was diagnosed."""
    first, threads = answers[0].given, run.execution.threads
    suggested = suggest(answers, run.settings.suggest, limits, run.backend, threads)
    points = limits.as_modelled(first.view.layout.inputs, suggested.points)
    outputs = [
        _output(answer, name, counting, outlook(answer, points, run.backend, threads), run.seed)
        for answer, name in zip(answers, names, strict=True)
    ]
    return Diagnosis(
        backend=run.backend.name,
        dim=len(facts["inputs"]),
        queries=first.view.schedule.queries.kind,
        smooth_rate=first.measurement.rates.smooth_rate,
        notes=notes + suggested.notes + _rate_notes(answers[0].lead),
        outputs=outputs,
        suggestions=suggested.points,
        seed=run.seed,
        settings=run.settings.record() | _spent(answers),
        automatic=[name for name in ("trials", "query_count") if run.settings.is_automatic(name)],
        versions={
            "ddd_ref": __version__,
            "numpy": np.__version__,
            "scipy": scipy.__version__,
            "backend": run.backend.version(),
        },
        **facts,
    )
