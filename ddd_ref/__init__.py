"""Is my data sampled densely enough to tell features from noise, and at what scale?

The Delaunay density diagnostic of Gillette and Kur. Start with ``diagnose``.
"""

from ._interpolation import Convergence, Interpolation, convergence, interpolate
from ._result import Diagnosis, load
from ._sampling import diagnose_function, sweep
from ._scorecard import Validation
from ._table import diagnose
from ._validation import validate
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
