"""Where to sample next: choosing points, apart from evaluating them. docs/refining.md describes the method."""

from .placing import Placed, next_points
from .scoring import Aim, Fit

__all__ = ["Aim", "Fit", "Placed", "next_points"]
