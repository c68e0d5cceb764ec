"""How ``fit`` and its model read what they are given. The studies and tests/model judge the predictions themselves."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import ddd_ref as ddd

UNIT, NEW = np.random.default_rng(0).random((240, 2)), np.random.default_rng(1).uniform(0.2, 0.8, (6, 2))


def truth(unit):
    return np.sin(3 * unit[:, 0]) + 2 * unit[:, 1] ** 2


def frame(unit):
    return pd.DataFrame({"load": 10 ** (3 * unit[:, 0]), "angle": unit[:, 1]})


def with_metal(unit):
    return frame(unit).assign(metal=np.resize(["brass", "steel"], len(unit)), fixed=7.0)


@pytest.fixture(scope="module")
def plain():
    return ddd.fit(UNIT, truth(UNIT), backend="scipy", rng=0)


@pytest.fixture(scope="module")
def named():
    wear = pd.Series(truth(UNIT) + 5 * (np.arange(240) % 2), name="wear")
    return ddd.fit(with_metal(UNIT), wear, log="load", backend="scipy", rng=0)


WEAR = truth(NEW) + 5 * (np.arange(6) % 2)


def test_predictions_intervals_and_shapes(plain):
    found = plain.assess(NEW)
    assert found.values == pytest.approx(truth(NEW), abs=0.01)
    assert plain.predict(NEW) == pytest.approx(found.values)
    assert (found.low < found.values).all()
    assert (found.values < found.high).all()
    assert {part.shape for part in vars(found).values()} == {(6,)}
    assert found.supported.dtype == bool
    assert (plain.inputs, plain.outputs, plain.linear) == (["x1", "x2"], ["f"], False)
    assert 0 < plain.errors[0].estimate < 0.05
    assert plain.predict(np.empty((0, 2))).shape == plain.assess([]).low.shape == (0,)


def test_several_outputs_keep_their_columns():
    model = ddd.fit(UNIT, np.c_[truth(UNIT), UNIT[:, 0]], backend="scipy", rng=0)
    assert model.assess(NEW).supported.shape == (6, 2)
    assert model.predict(NEW) == pytest.approx(np.c_[truth(NEW), NEW[:, 0]], abs=0.01)


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda new: new.astype(np.float32),
        lambda new: tuple(new.T),
        lambda new: tuple(map(tuple, new)),
        lambda new: pd.DataFrame(new),
        lambda new: pd.DataFrame(new, columns=["x1", "x2"])[["x2", "x1"]],
    ],
)
def test_forms_of_unnamed_points(plain, form):
    assert plain.predict(form(NEW)) == pytest.approx(plain.predict(NEW), abs=1e-5)


@pytest.mark.parametrize(
    "form",
    [
        lambda new: new[["metal", "angle", "load"]].assign(remark="ignored"),
        lambda new: new.astype({"metal": pd.CategoricalDtype(["zinc", "steel", "brass"])}),
        lambda new: new.to_dict("list"),
        lambda new: new.to_numpy().tolist(),
        lambda new: new.to_records(index=False),
        lambda new: new.assign(metal=np.arange(6) % 2).to_numpy(float),
        lambda new: pl.DataFrame(new.iloc[:, ::-1].to_dict("list")),
        lambda new: pa.table(new.iloc[:, ::-1].to_dict("list")),
    ],
)
def test_columns_go_by_name_and_categories_by_word(named, form):
    assert named.predict(form(with_metal(NEW))) == pytest.approx(WEAR, abs=0.02)


def test_a_single_point(plain, named):
    assert plain.predict(NEW[0]) == plain.predict(tuple(NEW[0])) == plain.predict(NEW[:1])
    row = with_metal(NEW).iloc[1, ::-1]
    assert named.predict(row) == named.predict(row.to_dict()) == pytest.approx(WEAR[1:2], abs=0.02)


@pytest.mark.parametrize(
    ("column", "cell"),
    [("angle", np.nan), ("angle", np.inf), ("load", 0), ("load", -1), ("metal", "zinc"), ("metal", None)],
)
def test_a_row_that_cannot_be_answered_spoils_no_other(named, column, cell):
    new = with_metal(NEW)
    new.loc[2, column] = cell
    found = named.assess(new)
    assert np.isnan([found.values[2], found.low[2], found.high[2], found.error[2], named.predict(new)[2]]).all()
    assert found.supported.tolist() == [True, True, False, True, True, True]
    assert np.delete(found.values, 2) == pytest.approx(np.delete(WEAR, 2), abs=0.02)


def test_a_row_that_changes_an_input_which_never_varied_by_itself_is_not_supported():
    def table(unit):
        return pd.DataFrame({"a": unit[:, 0], "b": unit[:, 1], "rest": (2 - unit.sum(axis=1)).round(4), "g": 9.81})

    model = ddd.fit(table(UNIT).assign(metal="steel"), truth(UNIT), backend="scipy", rng=0)
    new = table(NEW).assign(metal="steel")
    new.loc[1, "g"], new.loc[2, "rest"], new.loc[3, "metal"], new.loc[4, "g"] = 1.62, new.rest[2] + 0.01, "zinc", np.nan
    assert model.assess(new).supported.tolist() == [True, False, False, False, True, True]
    assert model.assess(new[["a", "b"]]).supported.all()


def test_new_points_between_groups_get_wider_intervals():
    rng = np.random.default_rng(3)
    lines = np.c_[np.repeat(np.linspace(0, 1, 13), 30), rng.random(390)]
    values = truth(lines) + np.repeat(rng.normal(0, 0.2, 13), 30)
    model = ddd.fit(lines, values, groups=np.repeat(np.arange(13), 30), backend="scipy", rng=0)
    on_a_line, between = model.assess([[0.5, 0.5], [0.54, 0.5]]).error
    assert on_a_line < 0.02 < between


def test_the_error_among_repeats_is_that_of_one_new_row():
    values = np.tile(truth(UNIT[:60]), 4) + np.random.default_rng(3).normal(0, 0.1, 240)
    model = ddd.fit(np.tile(UNIT[:60], (4, 1)), values, backend="scipy", rng=0)
    assert [model.errors[0].estimate, *model.assess(NEW).error] == pytest.approx([0.1] * 7, rel=0.25)


def test_a_table_with_more_inputs_than_rows():
    wide = np.random.default_rng(3).random((100, 120))
    model = ddd.fit(wide, truth(wide), backend="scipy", rng=0)
    assert model.predict(np.c_[NEW, wide[:6, 2:]]) == pytest.approx(truth(NEW), abs=0.01)
    for rows in (0, 20):
        with pytest.raises(ddd.InputError, match="too few"):
            ddd.fit(wide[:rows], truth(wide[:rows]))


def test_masked_and_infinite_entries_of_an_array(plain):
    assert np.isnan(plain.predict(np.ma.masked_equal(NEW, NEW[1, 0]))).tolist() == [False, True] + [False] * 4
    assert np.isnan(plain.predict(np.array([[0.5, -np.inf], [0.5, 0.5]]))).tolist() == [True, False]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda new: new.drop(columns="angle"), "no column 'angle'; their columns are 'load', 'metal' and 'fixed'"),
        (lambda new: new.to_numpy()[:, :2], r"shape \(m, 4\), for load, angle, metal and fixed, not \(6, 2\)"),
        (lambda new: new.assign(angle=[0.5] * 5 + ["wide"]), "row 5 .* of column 'angle' is 'wide'"),
        (lambda new: new.assign(angle=pd.Timestamp("2020-01-01")), "column 'angle' holds dates"),
        (lambda new: pd.concat([new, new.angle], axis=1), "two columns are called 'angle'"),
        (lambda new: {"load": [1, 2], "angle": [1, 2, 3], "metal": "brass"}, "equally long"),
        (lambda new: {"load": [[1, 2]], "angle": 1, "metal": "brass"}, r"column 'load' .* not \(1, 2\)"),
        (lambda new: [[1, 2, "brass", 7], [1]], "rows of unequal length"),
    ],
)
def test_bad_points_name_the_column(named, change, message):
    with pytest.raises(ddd.InputError, match=message):
        named.predict(change(with_metal(NEW)))


def test_new_dates_are_counted_as_the_tables_were():
    def dated(unit):
        return pd.DataFrame({"day": pd.Timestamp("2021-03-01") + pd.to_timedelta(9 * unit[:, 0], "D"), "b": unit[:, 1]})

    model = ddd.fit(dated(UNIT), truth(UNIT), backend="scipy", rng=0)
    assert model.predict(dated(NEW[:1])) == pytest.approx(truth(NEW[:1]), abs=0.01)
    with pytest.raises(ddd.InputError, match="column 'day' must hold dates"):
        model.predict(dated(NEW).assign(day=[0.5] * 6))


def test_a_model_is_pickled_and_has_a_short_repr(named):
    new = with_metal(NEW)
    assert (pickle.loads(pickle.dumps(named)).predict(new) == named.predict(new)).all()
    assert repr(named).startswith("<Model of 'wear' (error ")
    assert repr(named).endswith(") over load, angle, metal and fixed>")
    assert len(repr(named.assess(pd.concat([new] * 100))).splitlines()) <= 4


def test_blocks_report_progress_and_change_nothing(plain, monkeypatch):
    whole, reports = plain.assess(NEW), []
    monkeypatch.setattr(plain, "_block", 4)
    assert plain.assess(NEW, progress=lambda *report: reports.append(report)).high == pytest.approx(whole.high)
    assert plain.predict(NEW) == pytest.approx(whole.values)
    assert reports == [(4, 6), (6, 6)]


def test_the_linear_model_passes_through_the_samples():
    values = truth(UNIT) + np.random.default_rng(2).normal(scale=0.01, size=240)
    options = {"trials": 4, "backend": "scipy", "rng": 0}
    model = ddd.fit(UNIT, values, linear=True, **options)
    assert model.predict(UNIT) == pytest.approx(values, abs=1e-6)
    assert model.errors[0].estimate == ddd.diagnose(UNIT, values, **options).outputs[0].headline.error_estimate


def test_a_misspelt_keyword_gets_a_hint():
    with pytest.raises(ddd.InputError, match="did you mean 'linear'"):
        ddd.fit(UNIT, truth(UNIT), liner=True)


def test_a_fit_reports_its_progress(rng):
    points, steps = rng.random((60, 2)), []
    ddd.fit(points, points.sum(axis=1), rng=0, progress=lambda done, total: steps.append((done, total)))
    assert steps == [(1, 2), (2, 2)]


def test_an_exact_trend_stays_exact_just_beyond_the_outermost_rows_and_never_runs_away():
    def product(unit):
        return (unit[:, 0] - 0.5) * unit[:, 1] ** 2

    unit = np.random.default_rng(3).random((200, 4))
    model = ddd.fit(unit, product(unit), backend="scipy", rng=0)
    corners = np.array([[0, 1, 0.5, 0.5], [1, 1, 0.5, 0.5]])
    assert model.predict(corners) == pytest.approx(product(corners), abs=1e-9)
    assert np.abs(model.predict(corners * [1, 100, 1, 1])).max() < 1


@pytest.mark.parametrize("dim", [3, 6])
def test_the_model_of_a_reduced_table_is_the_diagnosis_own(dim):
    unit = np.random.default_rng(3).random((200, dim))
    values = np.sin(4 * unit[:, 0] * unit[:, 1]) + unit[:, 2]
    output = ddd.diagnose(unit, values, trials=2, rng=0).outputs[0]
    assert ddd.fit(unit, values, rng=0).errors[0] == output.model_error
    assert output.reduced.inputs == ["x1", "x2"]


def test_the_error_in_logarithms_is_that_of_interpolating_in_them():
    points = np.c_[10 ** (4 * UNIT[:, 0]), UNIT[:, 1]]
    headline = ddd.diagnose(points, truth(UNIT), trials=2, rng=0).outputs[0].reduced
    queries = np.random.default_rng(1).uniform(0.1, 0.9, (2000, 2))
    misses = ddd.interpolate(UNIT, truth(UNIT), queries).values - truth(queries)
    assert headline.error_estimate == pytest.approx(np.sqrt(np.nanmean(misses**2)), rel=0.25)
