"""A reading joins the records of one view and one output. An answer has all the readings of that output."""

from typing import NamedTuple

import numpy as np

from .._base.targets import Target
from .._model.fit import OutputModel
from .._structure.layout import Layout
from .._views.measuring import Measurement
from .._views.view import View
from ..protocol import FloatArray, IntArray
from .advice import Advice, advice_of
from .uncertainty import Uncertainty, uncertainty_of
from .verdict import Facts, Verdict, verdict_of


class Reading(NamedTuple):
    measurement: Measurement
    uncertainty: Uncertainty
    verdict: Verdict
    advice: Advice
    target: Target | None

    @property
    def view(self) -> View:
        return self.measurement.view

    @property
    def error(self) -> float | None:
        """None also where it would be a guess."""
        error = self.uncertainty.error
        return None if error is None or "far_from_samples" in self.verdict.reasons else error.estimate


class Answer(NamedTuple):
    """If the output has ``suspects``, all but ``given`` is about the table without them."""

    model: OutputModel
    given: Reading  # all rows in all inputs
    whole: Reading  # in all inputs
    lead: Reading  # the reduced reading if that is the better one, or else ``whole``
    suspects: IntArray = np.empty(0, np.intp)

    @property
    def layout(self) -> Layout:
        return self.whole.view.layout

    @property
    def is_reduced(self) -> bool:
        return self.lead is not self.whole

    def table_rows(self, samples: IntArray) -> FloatArray:
        """All inputs of these samples of the leading view, in the caller's units."""
        merged = self.lead.view.layout.rows
        return self.layout.inputs.table.array[samples if merged is None else merged[samples]]


def _reading(facts: Facts, target: Target | None) -> Reading:
    verdict = verdict_of(facts)
    return Reading(facts.measurement, facts.uncertainty, verdict, advice_of(facts, verdict, target), target)


def read_whole(
    measurement: Measurement, model: OutputModel, target: Target | None, threads: int, has_suspects: bool = False
) -> Reading:
    uncertainty = uncertainty_of(measurement, model.surrogate, model.noise, target, threads)
    return _reading(Facts(measurement, uncertainty, model.is_plane, has_suspects), target)


def read_reduced(measurement: Measurement, model: OutputModel, whole: Reading, threads: int) -> Reading:
    """Pooling a thin cell with the others does not show that it is like them, so it stays thin."""
    assert model.reduction is not None
    uncertainty = uncertainty_of(measurement, model.reduction, model.noise, whole.target, threads)
    uncertainty = uncertainty._replace(thin_cells=whole.uncertainty.thin_cells)
    return _reading(
        Facts(measurement, uncertainty, fitted_numbers=model.reduction.projection.fitted_numbers), whole.target
    )


def better_of(whole: Reading, reduced: Reading | None, spread: float) -> Reading:
    """The reading with the lower error leads, unless that would trade ``resolved`` for ``inconclusive``.

    Where the error in all inputs is not known, that of answering with a random sample's value stands for it.
    """
    if reduced is None or reduced.error is None:
        return whole
    if reduced.verdict.label == "inconclusive" and whole.verdict.label == "resolved":
        return whole
    return reduced if reduced.error <= (np.sqrt(2) * spread if whole.error is None else whole.error) else whole
