"""``validate``: check the backends on the caller's own points."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._base.checks import as_points
from .._method.validating import MOST_SAMPLES
from .._path.validating import validate_columns
from .._results.scorecard import Validation
from ..protocol import Backend


def validate(
    points: ArrayLike,
    queries: ArrayLike | None = None,
    *,
    values: ArrayLike | None = None,
    backends: Sequence[str | Backend] | None = None,
    max_samples: int = MOST_SAMPLES,
    threads: int | None = None,
    rng: Any = 0,
) -> Validation:
    """Run every available backend on a quarter, a half and all of the points, and judge each answer.

    Each backend then runs a short diagnosis of the table, and those are compared. A backend that raises gets a failed
    row, and the others go on.

    Parameters
    ----------
    points : (n, d) array_like
        Used as they are, as by ``interpolate``.
    queries : (m, d) array_like, optional
        By default 500 points, inside and outside the hull.
    values : (n,) or (n, k) array_like, optional
        For the diagnosis, and the differences in value, gradient and rate. By default a paraboloid.
    backends : sequence of names or Backend objects, optional
    max_samples : int
        A larger table is cut to a random subset, and the result says so.
    threads : int, optional
    rng : int or numpy.random.Generator
    """
    return validate_columns(as_points(points), queries, values, backends, max_samples, threads, rng)
