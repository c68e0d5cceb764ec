"""The model as a scikit-learn estimator. It needs the extra [sklearn]."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ._api.fitting import fit
from .protocol import FloatArray

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("ddd_ref.sklearn needs the extra [sklearn]: pip install 'scikit-learn>=1.6'") from error

__all__ = ["Regressor"]


class Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """The Gaussian process of ``ddd_ref.fit``, for numeric features.

    Parameters
    ----------
    discrete : sequence of str or int, None or False
        As for ``fit``. By default no input is discrete, since a level that one fold lacks would be predicted as NaN.
    random_state : int, numpy.random.RandomState or None
        The seed of the fit.
    threads : int, optional
        As for ``fit``.

    Attributes
    ----------
    model_ : ddd_ref.Model
        The fitted model, with its intervals, gradients and grids.
    """

    def __init__(
        self,
        *,
        discrete: Sequence[str | int] | Literal[False] | None = False,
        random_state: Any = 0,
        threads: int | None = None,
    ) -> None:
        self.discrete, self.random_state, self.threads = discrete, random_state, threads

    def fit(self, X: ArrayLike, y: ArrayLike, sigma: ArrayLike | None = None) -> Self:
        """Fit the model. ``sigma`` is each row's known standard error."""
        points, values = validate_data(self, X, y, multi_output=True, y_numeric=True, dtype=float, ensure_min_samples=2)
        if hasattr(self, "feature_names_in_"):
            points = pd.DataFrame(points, columns=self.feature_names_in_)
        state, sigma = self.random_state, None if sigma is None else np.asarray(sigma)
        seed = state.randint(2**31 - 1) if isinstance(state, np.random.RandomState) else state
        self.model_ = fit(points, values, sigma=sigma, discrete=self.discrete, rng=seed, threads=self.threads)
        return self

    def predict(self, X: ArrayLike, return_std: bool = False) -> FloatArray | tuple[FloatArray, FloatArray]:
        """Return the predictions and, with ``return_std``, their expected error against a new reading."""
        check_is_fitted(self)
        points = validate_data(self, X, reset=False, dtype=float)
        if not return_std:
            return self.model_.predict(points)
        found = self.model_.assess(points)
        return found.values, found.error
