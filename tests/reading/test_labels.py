import gc
import io
import weakref

import numpy as np
import pandas as pd
import pytest

from ddd_ref._reading import ReadOptions, read_queries, read_samples, selection, words
from ddd_ref._reading.dialects import lines
from ddd_ref._reading.values import marker_warning
from ddd_ref.protocol import InputError

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "rock": RNG.choice(["shale", "clay, wet", "basalt"], 30),
        "on": RNG.random(30) < 0.5,
        "day": pd.Timestamp("2021-03-01") + pd.to_timedelta(RNG.integers(0, 10**7, 30), "s"),
        "x": RNG.random(30).round(6),
        "y": RNG.random(30).round(6),
        "well": RNG.choice([7, 30, 4], 30),
    }
)
CSV = FRAME.to_csv(index=False)


def written(kind):
    stream = io.BytesIO()
    if kind == "npz":
        np.savez(
            stream, **{name: np.array(c.tolist()) if name == "rock" else c.to_numpy() for name, c in FRAME.items()}
        )
    elif kind == "commas":
        FRAME.to_csv(stream, index=False, sep=";", decimal=",")
    else:
        pytest.importorskip({"excel": "openpyxl", "parquet": "pyarrow", "csv": "pandas"}[kind])
        getattr(FRAME, f"to_{kind}")(stream, index=False)
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["csv", "commas", "excel", "parquet", "npz"])
def test_words_truth_values_and_dates_as_inputs(read, monkeypatch, kind):
    monkeypatch.setattr(lines, "BLOCK", 600)
    samples = read(written(kind), inputs="rock,on,day", outputs="y")
    assert samples.categories == {"rock": ["basalt", "clay, wet", "shale"], "on": ["false", "true"]}
    assert samples.points[:, 0].tolist() == pd.Categorical(FRAME.rock).codes.tolist()
    assert samples.points[:, 1].tolist() == FRAME.on.tolist()
    assert samples.points[:, 2].tolist() == [day.timestamp() for day in FRAME.day]
    assert any("seconds" in note for note in samples.notes)


@pytest.mark.parametrize("kind", ["csv", "excel", "parquet", "npz"])
def test_unused_columns_that_repeat_are_offered_as_labels(read, kind):
    labels = read(written(kind), inputs="x", outputs="y").labels
    assert list(labels) == ["rock", "on", "well"]
    assert np.array(labels["rock"][1])[labels["rock"][0]].tolist() == FRAME.rock.tolist()
    assert (np.array([4, 7, 30])[labels["well"][0]].tolist(), labels["well"][1]) == (FRAME.well.tolist(), None)


def test_a_missing_label_has_a_code_of_its_own_and_totals_have_none(read):
    codes, found = read("hole,x,y\n" + "B,.5,1\n,.5,2\n12,.5,3\nB,,4\n" * 3 + "Total,1,1\n", inputs="x").labels["hole"]
    assert (codes.tolist(), found) == ([1, 2, 0] * 3, ["12", "B", ""])


def test_groups_and_discrete_columns(save):
    samples = read_samples(save(CSV), ReadOptions(), groups="well", discrete="rock")
    assert (samples.inputs, samples.outputs, samples.discrete) == (["rock", "x"], ["y"], ["rock"])
    assert samples.groups.tolist() == pd.Categorical(FRAME.well).codes.tolist()
    assert (samples.unused, samples.groups_from_format, samples.rows) == (["on", "day"], False, None)
    samples = read_samples(save(CSV), ReadOptions(inputs="x"), groups="1", discrete="well")
    assert (samples.inputs, samples.outputs, samples.categories) == (["x", "well"], ["y"], {})
    for flags, expected in [({"groups": "rock,on"}, "one column"), ({"discrete": "y"}, "both --discrete")]:
        with pytest.raises(InputError, match=expected):
            read_samples(save(CSV), ReadOptions(outputs="y"), **flags)


def test_kept_rows_are_traced_to_their_lines_without_keeping_the_table(save, monkeypatch):
    tables = []
    original = selection.table_in
    monkeypatch.setattr(selection, "table_in", lambda *given: tables.append(original(*given)) or tables[0])
    samples = read_samples(save("g,x,y\nA,.5,1\n\n,.6,2\nB,,3\nC,.7,5\n"), ReadOptions(), groups="g")
    assert (samples.groups.tolist(), [samples.place(row) for row in samples.rows]) == ([0, 1], ["line 2", "line 6"])
    assert "1 in 'g'" in samples.notes[-1]
    column = weakref.ref(tables.pop().columns[1].values)
    gc.collect()
    assert column() is None


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5", "2.5", "ERR", "1.5"], "Line 4, column 'a': 'ERR' is not a number"),
        (["2020-01-01", "2020-01-02", "soon", "2020-01-01"], "Line 4, column 'a': this is not an ISO date"),
        (["1 kg", "2 kg", "3 kg", "4 kg"], "too many for a category"),
        ([f"name{i}" for i in range(20)], "different words"),
    ],
)
def test_text_that_is_no_category(refusal, monkeypatch, cells, expected):
    monkeypatch.setattr(words, "MANY_WORDS", 10)
    assert expected in refusal("a,b,c\n" + "".join(f"{cell},0.5,0.5\n" for cell in cells), inputs="a")


def test_zones_and_clock_times(read):
    text = "t,c,y\n1970-01-02T01:00:00+01:00,00:01:00,.5\n1970-01-01T00:00:01.5Z,10:00:00.25,.5\n"
    assert read(text, inputs="t,c").points.tolist() == [[86400, 60], [1.5, 36000.25]]


def test_queries_use_the_codes_of_the_samples(save):
    given = (["rock", "day", "x"], ReadOptions(), {"rock": ["basalt", "clay", "shale"]})
    text = "x,rock,day\n.5,shale,1970-01-02\n.25,clay,1970-01-01\n"
    assert read_queries(save(text), *given).tolist() == [[2, 86400, 0.5], [1, 0, 0.25]]
    with pytest.raises(InputError, match="Line 3, column 'rock' is 'sand', which is no category"):
        read_queries(save(text.replace("clay", "sand")), *given)


def test_the_advice_on_a_marker_can_be_chosen():
    assert marker_warning(np.array([1, 2, -9999.0]), "a", lambda text: f"drop {text}").endswith("data, drop -9999.")
