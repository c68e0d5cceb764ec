"""``ddd_ref.sklearn.Regressor``."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import ddd_ref as ddd
from ddd_ref.sklearn import Regressor

RNG = np.random.default_rng(0)
RUNS = pd.DataFrame({"speed": RNG.random(120), "gear": RNG.integers(1, 4, 120)})
LIFT = np.sin(4 * RUNS.speed) * RUNS.gear + RNG.normal(0, 0.02, 120)


@pytest.mark.slow
def test_it_passes_scikit_learns_checks():
    """scikit-learn itself skips the check of the array API, unless SciPy was started with that."""
    found = check_estimator(Regressor(), on_skip=None)
    assert len(found) > 40
    assert {check["check_name"] for check in found if check["status"] != "passed"} <= {"check_array_api_input"}


def test_in_a_pipeline_and_cross_validation():
    pipeline = make_pipeline(StandardScaler(), Regressor(random_state=np.random.RandomState(0)))
    assert cross_val_score(pipeline, RUNS, LIFT, cv=3, params={"regressor__sigma": np.full(120, 0.02)}).min() > 0.99
    values, error = pipeline.fit(RUNS[:80], LIFT[:80]).predict(RUNS[80:], return_std=True)
    assert 0.6 < np.std((values - LIFT[80:]) / error) < 1.5


def test_it_is_the_model_of_fit():
    estimator = Regressor(discrete=["gear"]).fit(RUNS, LIFT)
    assert estimator.model_.inputs == ["speed", "gear"]
    assert np.array_equal(estimator.predict(RUNS), ddd.fit(RUNS, LIFT, discrete="gear", rng=0).predict(RUNS))


def test_a_small_fold_is_fitted_with_a_note():
    estimator = Regressor().fit(RUNS[:20], LIFT[:20])
    assert estimator.score(RUNS[20:], LIFT[20:]) > 0.9
    assert "With only 20 rows" in estimator.model_.notes[-1]
    with pytest.raises(ValueError, match="A model needs ten"):
        Regressor().fit(RUNS[:9], LIFT[:9])
