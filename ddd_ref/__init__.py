"""Is my data sampled densely enough to tell features from noise, and at what scale?

The Delaunay density diagnostic of Gillette and Kur. Start with ``diagnose``, and use ``fit`` to predict.
"""

from ._api.fitting import fit
from ._api.grid import Grid
from ._api.interpolation import convergence, interpolate
from ._api.model import Model
from ._api.on_functions import diagnose_function
from ._api.on_scales import sweep
from ._api.on_tables import diagnose
from ._api.reference import rates
from ._api.validation import validate
from ._results.interpolation import Convergence, Interpolation
from ._results.prediction import Prediction
from ._results.records import (
    AfterSuggestions,
    Along,
    Band,
    ChangeMap,
    Crossing,
    Effect,
    Forecast,
    GridErrors,
    LeftOut,
    Level,
    ModelError,
    Noise,
    Output,
    Reduced,
    Refinement,
    Region,
    Round,
    Spread,
)
from ._results.result import Diagnosis, load
from ._results.scorecard import BackendCheck, Validation
from ._version import __version__
from .protocol import BackendError, InputError

__all__ = [
    "AfterSuggestions",
    "Along",
    "BackendCheck",
    "BackendError",
    "Band",
    "ChangeMap",
    "Convergence",
    "Crossing",
    "Diagnosis",
    "Effect",
    "Forecast",
    "Grid",
    "GridErrors",
    "InputError",
    "Interpolation",
    "LeftOut",
    "Level",
    "Model",
    "ModelError",
    "Noise",
    "Output",
    "Prediction",
    "Reduced",
    "Refinement",
    "Region",
    "Round",
    "Spread",
    "Validation",
    "__version__",
    "convergence",
    "diagnose",
    "diagnose_function",
    "fit",
    "interpolate",
    "load",
    "rates",
    "sweep",
    "validate",
]
