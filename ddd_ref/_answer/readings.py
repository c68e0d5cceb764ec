"""A reading joins the records of one view and one output. An answer has all the readings of that output."""

import math
from typing import NamedTuple

import numpy as np

from .._base.targets import Target
from .._model.fit import OutputModel, Reduction
from .._structure.layout import Layout
from .._views.measuring import Measurement
from .._views.view import View
from ..protocol import FloatArray, IntArray
from .advice import Advice, advice_of
from .region import RegionErrors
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
    region: RegionErrors | None = None  # of the lead
    region_advice: Advice = Advice()

    @property
    def layout(self) -> Layout:
        return self.whole.view.layout

    @property
    def is_reduced(self) -> bool:
        return self.lead is not self.whole

    @property
    def reduction(self) -> Reduction | None:
        """That of the lead."""
        return self.model.reduction if self.is_reduced else None

    def table_rows(self, samples: IntArray) -> FloatArray:
        """All inputs of these samples of the leading view, in the caller's units."""
        merged = self.lead.view.layout.rows
        return self.layout.inputs.table.array[samples if merged is None else merged[samples]]


def reading_of(facts: Facts, target: Target | None) -> Reading:
    verdict, found = verdict_of(facts), facts.uncertainty
    advice = advice_of(facts, verdict, found.error, target and target.size * found.scale)
    return Reading(facts.measurement, found, verdict, advice, target)


def region_advice(facts: Facts, region: RegionErrors) -> Advice:
    """The region's error is as uncertain as that at the queries. A largest or relative error falls in step with it."""
    own, central, target = region.linear, facts.uncertainty.error, region.judge.target
    if own is None or central is None or not central.estimate:
        return advice_of(facts, verdict_of(facts), None, target and target.size)
    wanted = target and target.size * (own.error / own.judged if own.judged else 1.0)
    return advice_of(facts, verdict_of(facts), central.times(own.error / central.estimate), wanted)


def facts_of_whole(
    measurement: Measurement, model: OutputModel, target: Target | None, threads: int, has_suspects: bool = False
) -> Facts:
    return Facts(measurement, uncertainty_of(measurement, model, None, target, threads), model.is_plane, has_suspects)


def facts_of_reduced(
    measurement: Measurement, model: OutputModel, whole: Facts, target: Target | None, threads: int
) -> Facts:
    """Pooling a thin cell with the others does not show that it is like them, so it stays thin."""
    assert model.reduction is not None
    found = uncertainty_of(measurement, model, model.reduction, target, threads)
    found = found._replace(thin_cells=whole.uncertainty.thin_cells)
    return Facts(measurement, found, fitted_numbers=model.reduction.projection.fitted_numbers)


def reduction_leads(whole: Reading, reduced: Reading, spread: float) -> bool:
    """The reading with the lower error leads, unless that would trade ``resolved`` for ``inconclusive``.

    Where the error in all inputs is not known, that of answering with a random sample's value stands for it.
    """
    if reduced.error is None or (reduced.verdict.label == "inconclusive" and whole.verdict.label == "resolved"):
        return False
    return reduced.error <= (math.sqrt(2) * spread if whole.error is None else whole.error)
