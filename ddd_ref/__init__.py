"""Is my data sampled densely enough to tell features from noise, and at what scale?

The Delaunay density diagnostic of Gillette and Kur. Start with ``diagnose``.
"""

from ._api.interpolation import Convergence, Interpolation, convergence, interpolate
from ._api.on_functions import diagnose_function, sweep
from ._api.on_tables import diagnose
from ._api.validation import validate
from ._results.result import Diagnosis, load
from ._results.scorecard import Validation
from ._version import __version__
from .protocol import BackendError, InputError

__all__ = [
    "BackendError",
    "Convergence",
    "Diagnosis",
    "InputError",
    "Interpolation",
    "Validation",
    "__version__",
    "convergence",
    "diagnose",
    "diagnose_function",
    "interpolate",
    "load",
    "sweep",
    "validate",
]
