"""All that was measured, and what one output's part of it says."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from .._method.pooling import between_tables
from .._method.schedule import Ruler
from .._method.sources import TableSource
from .._method.trial import Outcome
from .._results.result import Output
from ..protocol import FloatArray, IntArray
from .errors import Emptiness
from .holdout import Holdout


class Evidence(NamedTuple):
    """Arrays of the trials have the outputs of each box side by side, the finest box first."""

    trials: Outcome  # with the trial as a new first axis. Empty if the samples are too few for a rate.
    sizes: list[int]
    boxes: list[FloatArray]  # the sides of each, along the inputs of the mesh
    ruler: Ruler
    shuffled: bool
    detrended: bool
    samples: TableSource  # of the finest box
    holdout: Holdout
    holes: list[Emptiness]
    across: FloatArray | None  # the directions across the groups, if groups were shuffled
    noun: str  # what was shuffled: samples, lines or groups
    originals: Callable[[IntArray], FloatArray]  # from samples to all their inputs, in the caller's units
    meshed: list[int]  # which of those inputs the mesh is in
    all_sides: FloatArray  # the ranges of all inputs
    spreads: FloatArray  # the standard deviation of each output
    target_error: float | None

    @property
    def between(self) -> float:
        """The variance of the rate that no number of trials removes, as a share of one trial's."""
        return self.shuffled * between_tables(self.trials, len(self.samples.points), self.detrended)


class Reading(NamedTuple):
    """One output's part of the result, still without its words."""

    output: Output
    evidence: Evidence
    column: int
    doubt: str | None = None  # why the verdict is withheld, if its rate does not show that
    remarks: tuple[str, ...] = ()
    without_suspects: "Reading | None" = None
    reduced: "Reading | None" = None
    kept: tuple[str, ...] = ()  # the inputs of the reduced one
    unsure_scaling: bool = False  # whether the error may be low only for being scaled as a smooth function's
    unexplained: float = 0.0  # the standard deviation that the inputs' effects leave of the samples

    @property
    def headline(self) -> "Reading":
        """The reading that forecasts and suggestions come from."""
        return self.without_suspects.headline if self.without_suspects else self.reduced or self

    def changed(self, **fields: Any) -> "Reading":
        return self._replace(output=dataclasses.replace(self.output, **fields))

    def remarking(self, sentence: str) -> "Reading":
        return self._replace(remarks=(*self.remarks, sentence))

    def withheld(self, doubt: str) -> "Reading":
        """Inconclusive, and without the figures that rest on a verdict."""
        bare = self.changed(verdict="inconclusive", noise_level=None, samples_needed=None, resolved_share=None)
        return bare._replace(doubt=doubt)

    def with_error(self, error: float | None) -> "Reading":
        """The interval moves with the estimate."""
        before, bounds = self.output.error_estimate, self.output.error_interval
        if error is None or not before or not bounds:
            return self.changed(error_estimate=error, error_interval=None if error is None else [error / 2, error * 2])
        return self.changed(error_estimate=error, error_interval=[end / before * error for end in bounds])
