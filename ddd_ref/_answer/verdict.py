"""The verdict, from one ordered table of rules. docs/results.md prints the table."""

from collections.abc import Callable
from typing import NamedTuple

from .._views.measuring import Measurement
from .._views.rates import Rates
from .uncertainty import Uncertainty

_HOLE_MATTERS = 1.5  # the factor by which holes must raise the error
_UNLIKE_GAPS = 3.0  # On the scattered tables of studies/calibration.py the gap ratio is at most 1.5.
# Theory gives a rate of 2. On even samples in up to ten inputs, studies/calibration.py finds up to this.
_FAR_ABOVE_2 = 3.0
_SMALL_ERROR = 0.3  # of the output's spread at the queries. Such an error leaves nine tenths of the variance explained.
_SMALL_REGION = 0.35  # of the range that the queries span among even samples. Normal ones give 0.4 to 0.6.


class Facts(NamedTuple):
    """All that the rules look at."""

    measurement: Measurement
    uncertainty: Uncertainty
    is_plane: bool = False  # whether the model found that a plane fits exactly
    has_suspects: bool = False
    fitted_numbers: int = 0  # how many the trend and the directions of a reduction have
    has_short_part: bool = False  # whether a real part of the region is not resolved

    @property
    def rates(self) -> Rates:
        return self.measurement.rates

    @property
    def error(self) -> float | None:
        return self.uncertainty.error and self.uncertainty.error.estimate


class Rule(NamedTuple):
    code: str
    verdict: str | None  # None for a rule that only limits the verdict of another
    meaning: str
    holds: Callable[[Facts], object]


class Verdict(NamedTuple):
    label: str
    reasons: list[str]  # the deciding one first


def _is_plane(facts: Facts) -> bool:
    return facts.rates.is_flat or (facts.is_plane and not facts.rates.has_trials and not facts.measurement.view.groups)


def _hole_matters(facts: Facts) -> bool:
    around = facts.uncertainty.error_around_holes
    return around is not None and (facts.error or 0.0) > _HOLE_MATTERS * around


def _error_is_large(facts: Facts) -> bool:
    return (facts.rates.rate or 0.0) > _FAR_ABOVE_2 and (facts.error or 0.0) > _SMALL_ERROR * facts.uncertainty.spread


RULES = (
    Rule(
        "suspects",
        "inconclusive",
        "A few rows, far from their neighbours, carry most of the error.",
        lambda f: f.has_suspects,
    ),
    Rule("plane", "linear", "The interpolants differ only by rounding, or a plane fits exactly.", _is_plane),
    Rule(
        "too_many_inputs",
        "inconclusive",
        "There are more inputs than a mesh can have.",
        lambda f: not f.measurement.probes,
    ),
    Rule(
        "too_few_samples",
        "inconclusive",
        "The samples or the groups are too few for a rate.",
        lambda f: f.measurement.probes and not f.rates.has_trials,
    ),
    Rule(
        "no_rate",
        "inconclusive",
        "Too few of the trials gave a rate.",
        lambda f: f.rates.has_trials and not f.rates.interval,
    ),
    Rule(
        "rate_uncertain",
        "inconclusive",
        "The rate's interval reaches more than 0.1 into another verdict.",
        lambda f: f.rates.interval and not f.rates.reading,
    ),
    Rule(
        "smooth_reads_low",
        "inconclusive",
        "The rate is low, but a smooth function would read much the same on these points.",
        lambda f: f.rates.is_like_smooth,
    ),
    Rule("rate_near_0", "unresolved", "The rate is 0.3 or less.", lambda f: f.rates.reading == "unresolved"),
    Rule(
        "far_from_samples",
        "inconclusive",
        "The queries lie in gaps over three times as large as left-out samples do. There is then no error.",
        lambda f: f.measurement.gap_ratio > _UNLIKE_GAPS,
    ),
    Rule("rate_between", "partial", "The rate is between 0.3 and 1.7.", lambda f: f.rates.reading == "partial"),
    Rule(
        "levels_disagree",
        "inconclusive",
        "The intervals of the two finest rates lie more than 1 apart.",
        lambda f: f.rates.levels_disagree,
    ),
    Rule("hole", "inconclusive", "A region with no samples raises the error by half or more.", _hole_matters),
    Rule(
        "thin_cell",
        "inconclusive",
        "Some value of the discrete inputs has too few samples to tell.",
        lambda f: f.uncertainty.thin_cells,
    ),
    Rule(
        "error_unknown",
        "inconclusive",
        "Too few queries lie inside the hull to give an error.",
        lambda f: f.rates.has_trials and f.error is None,
    ),
    Rule(
        "error_large",
        "inconclusive",
        "The rate is above 3, and the error is over 30% of the spread at the queries.",
        _error_is_large,
    ),
    Rule(
        "part_unresolved",
        "partial",
        "At least 4% of the region has a low local rate or a large error, and holds most of the squared error.",
        lambda f: f.has_short_part and f.rates.reading == "resolved",
    ),
    Rule("rate_near_2", "resolved", "The rate is 1.7 or more.", lambda f: f.rates.reading == "resolved"),
    Rule(
        "small_region",
        None,
        "The queries follow the samples into a small part of their box.",
        lambda f: f.measurement.view.layout.reach < _SMALL_REGION,
    ),
)


def verdict_of(facts: Facts) -> Verdict:
    """The first rule that holds decides. The others that hold are reasons too, unless their verdict differs."""
    holding = [rule for rule in RULES if rule.holds(facts)]
    label = holding[0].verdict
    assert label is not None, "whatever the rate is, one of the rules on it holds"
    return Verdict(label, [rule.code for rule in holding if rule.verdict in (label, None)])
