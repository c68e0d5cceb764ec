"""The records of a diagnosis. Their attributes are the keys of its JSON, and None stands for null.

The reports and figures read these. ``result.Diagnosis`` adds the methods that save, print and draw.
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from .._base.showing import brief_repr

NOT_RECORDED = "not_recorded"  # The reason of a result that was saved without its reasons.


@dataclass(frozen=True, repr=False)
class Record:
    """What all records share: a short ``repr``, and defaults for the fields that an older pickle lacks."""

    __repr__ = brief_repr

    def __setstate__(self, state: dict[str, Any]) -> None:
        absent = (each for each in dataclasses.fields(self) if each.name not in state)
        made = {
            each.name: each.default_factory() if callable(each.default_factory) else each.default for each in absent
        }
        vars(self).update(made | state)


@dataclass(frozen=True, repr=False)
class Spread(Record):
    """A rate over the trials: its mean and quantiles."""

    mean: float
    q10: float
    q25: float
    q75: float
    q90: float


@dataclass(frozen=True, repr=False)
class Level(Record):
    """What the trials measured at one number of samples. The two coarsest levels have no rate."""

    samples: int
    spacing: float
    outside: float
    rate: Spread | None
    gradient_rate: Spread | None
    rate_interval: list[float] | None
    difference: float | None
    true_error: float | None
    true_error_rate: Spread | None
    trial_rates: list[float | None]
    trial_gradient_rates: list[float | None]
    groups: int | None = None


@dataclass(frozen=True, repr=False)
class Band(Record):
    """Successive levels whose rates give the same verdict, from the coarsest spacing among them to the finest."""

    verdict: str
    coarsest: float
    finest: float


@dataclass(frozen=True, repr=False)
class Crossing(Record):
    """The finest spacing at which the rate passes 1, half way between noise and resolved."""

    spacing: float
    interval: list[float]
    by_input: list[float]
    finer: str


@dataclass(frozen=True, repr=False)
class Forecast(Record):
    """The number of samples that would reach ``target_error``, and the ends of its plausible range."""

    estimate: int
    low: int
    high: int


@dataclass(frozen=True, repr=False)
class ChangeMap(Record):
    """How much one more sample changes the interpolant, over one or two inputs.

    ``change[i][j]`` is in cell i of the first input's range and cell j of the second's. ``rate`` is the local rate
    in the same cells. The first map has some ``samples``, each as its inputs of the map and then its value.
    """

    inputs: list[int]
    bounds: list[list[float]]
    change: list[list[float | None]]
    rate: list[list[float | None]] = field(default_factory=list)
    samples: list[list[float]] = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class Noise(Record):
    """The standard deviation of one sample's scatter, from ``replicates`` or from ``residuals``.

    ``range`` is None if the noise is even, or else its lowest and highest local level.
    """

    estimate: float
    interval: list[float]
    basis: str
    range: list[float] | None = None


@dataclass(frozen=True, repr=False)
class ModelError(Record):
    """The root mean square error of ``fit`` at a new row like the table's, with its 90% interval."""

    estimate: float
    interval: list[float]


@dataclass(frozen=True, repr=False)
class LeftOut(Record):
    """The values of up to 500 samples, and the model's prediction of each when it is left out."""

    values: list[float]
    predictions: list[float]


@dataclass(frozen=True, repr=False)
class Along(Record):
    """Up to 500 samples: ``positions[i][j]`` is that of sample i along direction j, and ``values[i]`` its value."""

    positions: list[list[float]]
    values: list[float]


@dataclass(frozen=True, repr=False)
class Effect(Record):
    """An input's role, and the share of the output's variance that is lost without it."""

    input: str
    role: str
    share: float


@dataclass(frozen=True, repr=False)
class Reduced(Record):
    """The diagnosis in only the coordinates that need a mesh.

    They are ``inputs``, with those in ``logged`` replaced by their logarithms. If ``directions`` is not None, each
    of its rows is a meshed coordinate instead: the weights of those inputs, each mapped to the unit interval.
    """

    inputs: list[str]
    verdict: str
    rate: float | None
    rate_interval: list[float] | None
    error_estimate: float | None
    error_interval: list[float] | None
    samples_needed: Forecast | None
    levels: list[Level]
    logged: list[str] = field(default_factory=list)
    directions: list[list[float]] | None = None
    along: Along | None = None


@dataclass(frozen=True, repr=False)
class AfterSuggestions(Record):
    """The region's ``error`` and ``model_error`` to expect once the suggested points are run."""

    error: float | None
    model_error: float


@dataclass(frozen=True, repr=False)
class GridErrors(Record):
    """The errors of interpolating a rectangular grid along its axes.

    ``halved`` has the multilinear error if one input's steps alone were halved, and ``steps`` its mean step.
    """

    multilinear: float
    cubic: float
    halved: dict[str, float]
    steps: dict[str, float]


@dataclass(frozen=True, repr=False)
class Region(Record):
    """The figures over the place where the caller will interpolate: their queries, bounds, or the sampled area."""

    basis: str
    share: float
    error: float | None
    largest_error: float | None
    model_error: float
    meets_target: bool | None
    samples_needed: Forecast | None
    after_suggestions: AfterSuggestions | None
    verdicts: dict[str, float]
    worst: list[list[float]] | None
    grid: GridErrors | None
    spread: float


@dataclass(frozen=True, repr=False)
class Output(Record):
    """The answer for one output.

    ``verdict``, ``rate`` and ``error_estimate`` are about the inputs as given. ``headline`` has the same three for
    the coordinates that the report leads with, and ``reasons`` names the rules that decided its verdict.
    """

    name: str
    verdict: str
    rate: float | None
    rate_interval: list[float] | None
    gradient_rate: float | None
    noise_level: float | None
    error_estimate: float | None
    crossing: Crossing | None
    samples_needed: Forecast | None
    resolved_share: float | None
    explanation: list[str]
    bands: list[Band]
    levels: list[Level]
    change_maps: list[ChangeMap]
    suspects: list[int] = field(default_factory=list)
    noise: Noise | None = None
    error_interval: list[float] | None = None
    effects: list[Effect] = field(default_factory=list)
    reduced: Reduced | None = None
    reasons: list[str] = field(default_factory=lambda: [NOT_RECORDED])
    model_error: ModelError | None = None
    left_out: LeftOut | None = None
    region: Region | None = None
    decision: list[str] = field(default_factory=list)

    @property
    def headline(self) -> "Reduced | Output":
        """What the report leads with: the reduced diagnosis if there is one, or else this output itself."""
        return self.reduced or self


@dataclass(frozen=True, repr=False)
class Round(Record):
    """One round of a refinement: the evaluations so far, and each output's estimated error over the box."""

    evaluations: int
    errors: list[float | None]


@dataclass(frozen=True, repr=False)
class Refinement(Record):
    """The course of a run with ``refine``, which ``stopped`` at the "budget", the "target" or the "noise".

    ``points`` are all that were evaluated, in order. ``failed`` are the positions among them of those without a value.
    ``values`` has a row for each point, with None for a missing value. Both are in the function's own units.
    """

    stopped: str
    rounds: list[Round]
    points: list[list[float]]
    failed: list[int]
    values: list[list[float | None]] = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class DiagnosisRecord(Record):
    """The fields of a ``Diagnosis``."""

    kind: str
    backend: str
    dim: int
    samples: int
    merged: int
    dropped: int
    inputs: list[str]
    unused: list[str]
    bounds: list[list[float]]
    queries: str
    smooth_rate: float | None
    notes: list[str]
    outputs: list[Output]
    suggestions: list[list[float]]
    seed: int
    settings: dict[str, Any]
    versions: dict[str, str]
    groups: int | None = None
    discrete: list[str] = field(default_factory=list)
    categories: dict[str, list[str]] = field(default_factory=dict)
    refinement: Refinement | None = None
    automatic: list[str] = field(default_factory=list)
