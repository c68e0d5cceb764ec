"""Longitudes that go round the globe."""

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd


def scattered(count, seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"lat": np.degrees(np.arcsin(rng.uniform(-1, 1, count))), "lon": rng.uniform(-180, 180, count)})


def field(places):
    north, east = np.radians(places.lat), np.radians(places.lon)
    return np.sin(4 * np.cos(north) * np.cos(east + 1) + 2 * np.sin(north)) + np.cos(5 * np.cos(north) * np.sin(east))


NEW = scattered(500, 1)
GRID = pd.MultiIndex.from_product([range(-90, 91, 6), range(0, 361, 10)], names=["lat", "lon"]).to_frame(index=False)


@pytest.fixture(scope="module", params=["scattered", "grid"])
def model(request):
    places = GRID if request.param == "grid" else scattered(400, 0)
    return ddd.fit(places, field(places), rng=0)


def test_each_place_has_one_value(model):
    north, east = np.linspace(-85, 85, 50), np.linspace(-180, 180, 50)
    for first, second in [(180, -180), (179.999999, -179.999999), (270, -90), (0, 720), (1e-6, 360 - 1e-6)]:
        assert model.predict((north, 0 * north + first)) == pytest.approx(
            model.predict((north, 0 * north + second)), abs=1e-6
        )
    for pole in (90, -90):
        assert np.ptp(model.predict((0 * east + pole, east))) < 1e-7
    assert "as a point on the sphere" in model.notes[-1]


def test_it_is_accurate_and_honest_everywhere(model):
    found = model.assess(NEW)
    assert np.abs(found.values - field(NEW)).max() < 0.02
    assert 0.3 < np.sqrt(np.mean(found.error**2) / np.mean((found.values - field(NEW)) ** 2)) < 3
    assert found.supported.mean() > 0.98


def test_its_gradient_and_its_file(model, tmp_path):
    model.save(tmp_path / "globe.ddd")
    expected = np.column_stack([field(NEW + step) - field(NEW - step) for step in 1e-4 * np.eye(2)]) / 2e-4
    assert np.abs(ddd.Model.load(tmp_path / "globe.ddd").gradient(NEW) - expected).max() < 0.03 * expected.max()


def test_no_place_lies_beyond_a_pole(model, caplog):
    assert np.isnan(model.predict([[91, 0], [0, np.inf], [90, 0]])).tolist() == [True, True, False]
    assert "'lat' lies beyond a pole" in caplog.text


def test_the_roles_are_those_of_the_angles():
    places = scattered(300, 0).assign(depth=np.random.default_rng(2).random(300))
    output = ddd.diagnose(places, np.sin(np.radians(places.lat)), trials=3, backend="scipy", rng=0).outputs[0]
    assert [effect.role for effect in output.effects] == ["curved", "negligible", "negligible"]


@pytest.mark.slow
def test_idle_inputs_are_left_out_of_the_mesh():
    places = scattered(1500, 0).join(pd.DataFrame(np.random.default_rng(2).random((1500, 4)), columns=[*"abcd"]))
    options = {"trials": 10, "query_count": 128, "rng": 0}
    whole, alone = (ddd.diagnose(own, field(places), **options).outputs[0] for own in (places, places[["lat", "lon"]]))
    assert (whole.reduced.inputs, whole.reduced.rate) == (["lat", "lon"], pytest.approx(alone.rate))


def test_a_part_of_the_globe_stays_flat():
    places = scattered(150, 0) / 2
    model, unnamed = ddd.fit(places, field(places), rng=0), ddd.fit(places.to_numpy(), field(places), rng=0)
    assert np.array_equal(model.predict(NEW), unnamed.predict(NEW.to_numpy()))
