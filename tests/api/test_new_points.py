"""Labelled new points, the causes of NaN, and outputs that have rows of their own."""

import collections
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr

import ddd_ref as ddd

QUICK = {"backend": "scipy", "rng": 0, "threads": 1}
U, V = np.random.default_rng(5).random((2, 90))
THIRD = np.arange(90) % 3
NEW = pd.DataFrame({"v": [0.8], "u": [0.2]})


@pytest.fixture(scope="module")
def plane():
    return ddd.fit(pd.DataFrame({"u": U, "v": V}), U - 4 * V, **QUICK)


@pytest.mark.parametrize(
    "new",
    [
        collections.namedtuple("Point", "v u")(0.8, 0.2),
        list(NEW.itertuples()),
        NEW.to_dict("records"),
        [NEW.iloc[0]],
        NEW.to_records()[0],
        NEW.iloc[0].set_axis(pd.Index(["v", "u"], dtype=pd.ArrowDtype(pa.string()))),
        xr.DataArray(NEW),
        xr.DataArray(NEW).T,
        xr.DataArray(NEW.iloc[0]),
        NEW.set_index("v").to_xarray(),
        NEW.set_index("v").to_xarray().isel(v=0),
    ],
)
def test_labelled_points_go_by_name(plane, new):
    assert plane.predict(new) == pytest.approx([-3], abs=1e-6)


def test_labels_that_are_numbers():
    model = ddd.fit(pd.DataFrame({400: U, 700: V}), U - 4 * V, **QUICK)
    assert model.predict(pd.Series({700: 0.8, 400: 0.2})) == pytest.approx([-3], abs=1e-6)


GRID = xr.DataArray(np.eye(2), {"u": [0.2, 0.4], "v": [0.6, 0.8]})


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (GRID, "a row for each cell"),
        ({"u": GRID.u, "v": GRID.v}, "a row for each cell"),
        (NEW.rename(columns={"u": "U"}), "no column 'u'"),
        ({"u": pd.Series([0.1, 0.2]), "v": pd.Series([0.1, 0.2], [1, 0])}, "different orders"),
    ],
)
def test_points_whose_labels_do_not_fit_are_refused(plane, new, message):
    with pytest.raises(ddd.InputError, match=message):
        plane.predict(new)


def test_the_coordinates_of_a_grid_give_each_cell(plane):
    assert plane.predict(GRID.coords) == pytest.approx([-2.2, -3, -2, -2.8], abs=1e-6)
    assert plane.predict(GRID.T.coords) == pytest.approx([-2.2, -2, -3, -2.8], abs=1e-6)


def test_a_frame_of_queries_goes_by_name():
    with pytest.raises(ddd.InputError, match="no column 'u'"):
        ddd.diagnose(pd.DataFrame({"u": U, "v": V}), U * V, queries=NEW.rename(columns={"u": "w"}), **QUICK)


def test_the_units_of_an_array_are_honoured():
    def coordinate(values, since):
        return xr.DataArray(values, dims="day", attrs={"units": f"days since 1999-05-{since}"})

    days = np.arange(10.0)
    model = ddd.fit(xr.DataArray(np.add.outer(days, days), {"day": coordinate(days, 10), "z": days}), **QUICK)
    assert model.predict({"day": coordinate([1.5], 14), "z": 2}) == pytest.approx([7.5], abs=1e-6)


@pytest.mark.parametrize(
    ("labels", "declare", "options"),
    [
        (["4.1", "4.10", "4.2"], np.array, {}),
        (["4.1", "4.10", "4.2"], pd.Categorical, {}),
        (["01", "05", "09"], np.array, {"discrete": "k"}),
        (np.array(["2018-01-05", "2018-02-05", "2018-03-05"], "M8[ns]"), pd.Categorical, {}),
        (np.float32([0.1, 0.2, 0.7]), pd.Categorical, {}),
    ],
)
def test_labels_stay_apart(labels, declare, options):
    model = ddd.fit(pd.DataFrame({"u": U, "k": declare(np.array(labels)[THIRD])}), U + THIRD**2, **options, **QUICK)
    assert model.predict({"u": 0.5, "k": np.array(labels)}) == pytest.approx([0.5, 1.5, 4.5], abs=1e-6)


def test_numbers_that_could_be_codes_get_a_notice(caplog):
    model = ddd.fit(pd.DataFrame({"u": U, "k": pd.Categorical(THIRD + 1)}), U + THIRD, **QUICK)
    assert model.predict([[0.5, 3], [0.5, 1]]) == pytest.approx([2.5, 0.5], abs=1e-6)
    assert not caplog.text
    assert model.predict([[0.5, 2], [0.5, 1]]) == pytest.approx([1.5, 0.5], abs=1e-6)
    assert "read as its labels '1', '2', '3', and not as codes" in caplog.text


@pytest.mark.parametrize("linear", [False, True])
def test_levels_match_within_rounding(linear):
    model = ddd.fit(np.c_[U, np.where(THIRD, 1 / 3, 0.7)], U + (THIRD > 0), linear=linear, trials=2, **QUICK)
    found = model.predict([[0.5, np.float32(0.7)], [0.5, 0.333333], [0.5, 0.334]])
    assert found == pytest.approx([0.5, 1.5, np.nan], abs=1e-6, nan_ok=True)


def test_each_cause_of_nan_is_counted(caplog):
    table = pd.DataFrame({"u": U, "v": V, "bar": 1.0 + THIRD, "gas": np.resize(["Ar", "Ne"], 90)})
    model = ddd.fit(table, U + THIRD, log="v", **QUICK)
    new = table.head(7).copy()
    new.loc[0, "u"], new.loc[1, "v"], new.loc[2:3, "bar"], new.loc[4, "gas"] = np.nan, 0, 1.5, "AR"
    assert np.isnan(model.assess(new).values).tolist() == [True] * 5 + [False] * 2
    for count, cause in [(1, "'u' is missing"), (1, "logarithm"), (2, "discrete=False"), (1, "table does: 'Ar'")]:
        assert sum(f"to {count} of 7" in text and cause in text for text in caplog.messages) == 1
    caplog.clear()
    for _ in range(3):
        model.predict(new.iloc[2])
    assert len(caplog.messages) == 1


def test_a_logarithm_that_the_model_chose_is_named(caplog):
    dose = 10 ** (-5 * U)
    model = ddd.fit(pd.DataFrame({"dose": dose, "v": V}), np.sin(4 * U) + V, **QUICK)
    assert np.isnan(model.predict([[0, 0.5]])).all()
    assert "'dose' is not positive. The model works in its logarithm" in caplog.text


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (1e7, 1), (1e13, 1), (0, 1e-292), (1e-295, 1e-295)])
def test_an_offset_or_a_tiny_scale_drops_no_input(offset, scale):
    level, other = (part.ravel() for part in np.meshgrid([0, 2, 5], np.linspace(0, 1, 30)))
    model = ddd.fit(np.c_[offset + scale * level, other], np.sin(9 * other) + level / 500, **QUICK)
    found = model.predict(np.c_[offset + scale * np.array([0, 5]), [0.5, 0.5]])
    assert found[1] - found[0] == pytest.approx(0.01, rel=0.1)


def test_a_penalty_is_named():
    notes = ddd.fit(np.c_[U, V], np.where(U > 0.85, 1e7, U * V), **QUICK).notes
    assert f"holds 1e+07 in {np.count_nonzero(U > 0.85)} rows" in notes[0]


def test_a_row_with_no_output_is_a_failed_run(monkeypatch):
    origins, original = [], ddd._path.own_rows.fit_columns
    monkeypatch.setattr(
        "ddd_ref._path.own_rows.fit_columns", lambda *given: origins.append(given[5]) or original(*given)
    )
    model = ddd.fit(np.c_[U, V], np.where(U > 0.8, np.nan, U + V), **QUICK)
    assert np.array_equal(origins[0].failed, np.c_[U, V][U > 0.8])
    assert f"failed runs, for a missing or infinite value: {np.count_nonzero(U > 0.8)} of 90" in model.notes[0]


GAPPED = pd.DataFrame({"rare": np.where(U > 0.4, U * V, np.nan), "full": np.sin(4 * U) * V})


def test_each_output_is_fitted_to_its_own_rows():
    points, new = np.c_[U, V], np.array([[0.1, 0.5], [0.7, 0.5]])
    both = pickle.loads(pickle.dumps(ddd.fit(points, GAPPED, **QUICK)))
    for k, name in enumerate(GAPPED):
        alone = ddd.fit(points, GAPPED[name], **QUICK)
        assert np.array_equal(both.predict(new)[:, k], alone.predict(new))
        assert np.array_equal(both.assess(new).error[:, k], alone.assess(new).error)
        assert both.errors[k] == alone.errors[0]
    with pytest.raises(ddd.InputError, match="for 'rare', too few"):
        ddd.fit(points, GAPPED.assign(rare=np.where(np.arange(90) < 4, U, np.nan)), **QUICK)


def test_each_output_is_diagnosed_on_its_own_rows(tmp_path):
    options = {"suggest": 4, "trials": 2, **QUICK}
    both = ddd.diagnose(np.c_[U, V], GAPPED, checkpoint=tmp_path, **options)
    alone = [ddd.diagnose(np.c_[U, V], GAPPED[name], **options) for name in GAPPED]
    assert both.outputs == [one.outputs[0] for one in alone]
    assert (both.samples, both.dropped, len(both.suggestions)) == (90, 0, 4)
    assert both.suggestions[:2] == [alone[1].suggestions[0], alone[0].suggestions[0]]
    assert f"{np.count_nonzero(U <= 0.4)} in 'rare'" in both.notes[0]
