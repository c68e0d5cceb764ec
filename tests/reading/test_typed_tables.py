"""Tables as people type them: odd headers, labels that look like comments or numbers, gaps, and lookup tables."""

import io

import numpy as np
import pandas as pd
import pytest

from ddd_ref._reading import ReadOptions, read_samples

BODY = "1.5,2.5,7\n3.5,0.5,8\n2.5,4.5,6\n"


def rows(samples):
    return np.hstack([samples.points, samples.values])


def said(samples):
    return " ".join(samples.notes)


@pytest.mark.parametrize(
    ("header", "first"),
    [("Span (m, wet),b,c", "Span (m, wet)"), ("k[1,2,3],b,c", "k[1,2,3]"), ("# Span {m, wet},b,c", "Span {m, wet}")],
)
@pytest.mark.parametrize("delimiter", ",;")
def test_a_separator_in_brackets_belongs_to_the_name(read, header, first, delimiter):
    samples = read(f"{header}\n{BODY}".replace(",", delimiter))
    assert (samples.inputs, samples.outputs) == ([first.replace(",", delimiter), "b"], ["c"])


def test_brackets_around_a_whole_header_join_nothing(read):
    assert read(f"(a,b),c\n{BODY}").inputs == ["(a", "b)"]


@pytest.mark.parametrize("header", ["Span, m,b,c", "Span (m,b,c,d"])
def test_more_names_than_columns_are_refused(refusal, header):
    assert "4 names for 3 columns" in refusal(f"{header}\n{BODY}")


@pytest.mark.parametrize(
    "labels", [["#4", "M6", "M8"], ["#4", "#6", "#8"], ["M6", "% of span", "M8"], ["#a0b0c0", "#ffffff", "red"]]
)
@pytest.mark.parametrize("header", ["# made today\nbolt,a,b,c\n", "bolt,a,b,c\n,m,m,kg\n"])
def test_a_line_with_the_tables_shape_is_a_row(read, labels, header):
    samples = read(header + "".join(f"{a},{b}\n" for a, b in zip(labels, BODY.split(), strict=True)))
    assert (samples.inputs, samples.values.ravel().tolist()) == (["a", "b"], [7, 8, 6])
    assert "start like comments" in said(samples)


@pytest.mark.parametrize("text", [f"a,b,c\n#9,9,9\n{BODY}", "k,a,c\n#p,9,9\np,1.5,7\nq,2.5,8\np,3.5,6\n"])
def test_a_row_that_is_commented_out_is_counted(read, text):
    samples = read(text)
    assert (samples.values.ravel().tolist(), "1 comment line" in said(samples)) == ([7, 8, 6], True)


def test_formats_have_their_own_default_for_no_data(read):
    grid = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n{}-9999 2\n3 4\n"
    assert read(grid.format("")).values.ravel().tolist() == [2, 3, 4]
    assert len(read(grid.format("NODATA_value -1\n")).values) == 4
    for names in ("Estimate\nEstimation Variance", "estimate\nestimation variance", "Estimate\nEstimationVariance"):
        assert read(f"kriged\n2 2 2 1\n{names}\n5 .1\n-999 -999\n6 .2\n7 .1\n").values.ravel().tolist() == [5, 6, 7]


def test_tecplot_headers(read, refusal):
    nodes = "0 0 5\n2 0 6\n0 3 7\n2 3 9\n"
    zone = 'ZONE T="a \\"K=7\\" cut", I=4, F=POINT\nAUXDATA Common.I="9"\nAUXDATA E="2", AUXDATA D="x"\n'
    samples = read('VARIABLES = "X" "Y" "gap \\"hot\\""\n' + zone + nodes)
    assert (samples.outputs, samples.values.ravel().tolist()) == (['gap "hot"'], [5, 6, 7, 9])
    y, x = np.mgrid[:4, :6]
    blocks = "".join("{} {} {}\n".format(*row) for row in np.array([x, y, 20 + x * y]).reshape(-1, 3))
    assert "DATAPACKING=BLOCK" in refusal("VARIABLES = X Y P\nZONE I=6, J=4\n" + blocks)


@pytest.mark.parametrize(("offset", "value", "text"), [(0, 1e8, "1e+08"), (0, -50, "-50"), (900, 0, "0")])
def test_a_far_value_that_rows_share_is_named(read, rng, offset, value, text):
    runs = pd.DataFrame({"a": rng.random(90), "cost": offset + rng.random(90)})
    assert not read(runs.to_csv(index=False)).notes
    runs.loc[:11, "cost"] = value
    assert f"holds {text} in 12 rows" in said(read(runs.to_csv(index=False)))
    assert read(runs.to_csv(index=False), missing=text).dropped == 12


def test_a_floor_or_a_long_tail_is_no_penalty(read, rng):
    for values in (rng.normal(size=900).clip(0), rng.lognormal(2, 1.5, 900).round()):
        assert not read(pd.DataFrame({"a": rng.random(900), "b": values}).to_csv(index=False)).notes


@pytest.mark.parametrize(("kinds", "lost"), [(["bare", "coated"], "'bare'"), ([0, 3], "'0'")])
def test_a_category_that_loses_all_its_rows_is_named(read, rng, kinds, lost):
    runs = pd.DataFrame({"kind": kinds * 10, "a": rng.random(20), "coat": [np.nan, 0.5] * 10, "y": rng.random(20)})
    assert f"'kind' loses a whole category: every row with {lost} lacks 'coat'" in said(read(runs.to_csv(index=False)))
    assert "whole category" not in said(read(runs.assign(coat=[np.nan] * 2 + [0.5] * 18).to_csv(index=False)))


@pytest.mark.parametrize("day", ["2019-07-0{}", "0{}/07/2019", "0{}:30:00"])
def test_a_column_of_times_is_called_that(read, day):
    note = said(read("when,a,b\n" + "".join(f"{day.format(k)},{k}.5,2.5\n" for k in range(1, 5))))
    assert "dates or times" in note
    assert "--inputs" in note


@pytest.mark.parametrize("labels", [["2.1", "2.10", "2.2"], ["007", "07", "7"], ["01", "02", "03"]])
@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
def test_declared_labels_stay_text(save, rng, labels, kind):
    stream = io.BytesIO()
    runs = pd.DataFrame({"build": labels * 4, "a": rng.random(12), "y": rng.random(12)})
    getattr(runs, f"to_{kind}")(stream, index=False)
    samples = read_samples(save(stream.getvalue()), ReadOptions(), discrete="build")
    assert (samples.categories, samples.points[:, 0].tolist()) == ({"build": labels}, [0, 1, 2] * 4)
    assert read_samples(save(stream.getvalue()), ReadOptions(), groups="build").groups.tolist() == [0, 1, 2] * 4


def test_two_spellings_of_an_undeclared_number_get_a_note(read):
    assert "'2.1' and '2.10' are read as one number" in said(read("a,y\n" + "2.1,5.5\n2.10,6.5\n" * 3))
    assert not read("a,y\n" + "2,5.5\n2.0,6.5\n" * 3).notes


SPEED, TORQUE = np.arange(1000.0, 4000, 500), np.array([0.5, 10, 20, 40, 80])
MAP = pd.DataFrame((300 - SPEED[:, None] / 90 + np.sqrt(TORQUE)).round(3), SPEED, TORQUE)
CELLS = MAP.stack().reset_index().to_numpy()


def sheet(frame, **keywords):
    frame.to_excel(stream := io.BytesIO(), **keywords)
    return stream.getvalue()


LOOKUPS = {
    "empty corner": MAP.to_csv,
    "zero in the corner": lambda: MAP.to_csv(index_label="0"),
    "count in the corner": lambda: MAP.to_csv(index_label="5"),
    "NaN in the corner": lambda: MAP.to_csv(index_label="NaN"),
    "names in the corner": lambda: MAP.to_csv(index_label="speed\\torque"),
    "no corner": lambda: MAP.to_csv(sep=" "),
    "words between spaces": lambda: "speed \\ torque" + MAP.to_csv(sep=" "),
    "titles and decimal commas": lambda: "Engine 2;;;;;\n;torque;;;;\n" + MAP.to_csv(sep=";", decimal=","),
    "trailing separators": lambda: MAP.to_csv().replace("\n", ",\n"),
    "totals": lambda: MAP.to_csv() + "Total,1,2,3,4,5\n",
    "falling": lambda: MAP.iloc[::-1, ::-1].to_csv(),
    "sheet": lambda: sheet(MAP),
    "sheet with a margin": lambda: sheet(MAP, startrow=2, startcol=1, index_label="speed"),
}


@pytest.mark.parametrize("raster", [None, True])
@pytest.mark.parametrize("form", LOOKUPS)
def test_a_lookup_table_is_the_grid_of_its_axes(read, form, raster):
    samples = read(LOOKUPS[form](), raster=raster)
    assert sorted(rows(samples).tolist()) == CELLS.tolist()
    assert "lookup table of 6 by 5" in said(samples)


def test_a_lookup_tables_names_gaps_and_flags(read):
    assert read(MAP.to_csv(index_label="speed / torque")).inputs == ["speed", "torque"]
    assert read(MAP.to_csv(index_label="speed (m/s)")).inputs == ["speed (m/s)", "column"]
    assert read(MAP.mask(MAP > 297).to_csv()).dropped == 1
    assert rows(read(MAP.add_suffix(" Nm").to_csv(index_label="speed"), raster=True)).tolist() == CELLS.tolist()
    assert rows(read(MAP.to_csv(index_label="0"), raster=False)).shape == (7, 6)
    assert rows(read(MAP.to_csv(index_label="speed"), header=True)).shape == (6, 6)


def test_a_table_whose_first_row_and_column_happen_to_rise_stays_one(read, rng):
    rising = np.add.outer(np.arange(6.0), np.arange(5.0) / 3)
    for cells in (rising, np.sort(rng.random((30, 5)), axis=1)[:, ::-1] * [0, 1, 1, 1, 1] + np.c_[:30] / 7):
        text = pd.DataFrame(cells).to_csv(index=False, header=False)
        assert len(read(text).values) == len(cells)
    assert len(read(pd.DataFrame(rising + 0.5).to_csv(index=False, header=False), raster=True).values) == rising.size
