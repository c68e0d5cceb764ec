import io

import numpy as np
import pandas as pd
import pytest

from ddd_ref._base import limits
from ddd_ref._reading import ReadOptions, read_queries, read_samples
from ddd_ref._reading.dialects import lines

DATA = np.random.default_rng(0).random((12, 3)).round(6)


def rows(data=DATA, gap=" "):
    return "".join(gap.join(map(repr, row)) + "\n" for row in np.asarray(data).tolist())


def table(samples):
    return np.hstack([samples.points, samples.values])


GSLIB = "Field, 1990\n3\nEast m\nNorth m\nGrade in percent\n" + rows()
TECPLOT = 'TITLE = "plate"\nVARIABLES = "X", "Y", "P"\nZONE T="Zone 1", I=12, F=POINT\n' + rows()
GEOSOFT = "/ a survey flown\n/ X Y MAG\n/== == ==\nLine 10\n" + rows(DATA[:5]) + "//Flight 2\nTie 10\n" + rows(DATA[5:])
ESRI = "ncols 3\nnrows 2\nxllcorner 100\nyllcorner 200\ncellsize 10\nNODATA_value -9999\n1.1 2 3\n4 -9999 6\n"


@pytest.mark.parametrize(
    ("text", "names", "first"),
    [
        (GSLIB, "East North Grade", 6),
        ("\n3\nEast\nNorth\nGrade\n" + rows(gap=", "), "East North Grade", 6),
        (TECPLOT, "X Y P", 4),
        (
            '# made\nvariables = "X"\n"Y"\n"P"\nZONE\n I=4, J=3\n DT=(SINGLE SINGLE SINGLE )\n' + rows(gap=","),
            "X Y P",
            8,
        ),
        ("VARIABLES = X Y P\n" + rows(), "X Y P", 2),
        ("VARIABLES = X,Y,P\nZONE I=12 DATAPACKING=BLOCK\n" + rows(DATA.T.reshape(-1, 4)), "X Y P", 3),
        ("VARIABLES = X,Y,P\nZONE N=12, E=2, F=FEPOINT, ET=TRIANGLE\n" + rows() + "1 2 3\n2 3 4\n", "X Y P", 3),
        ("VARIABLES = X,Y,P\nZONE I=5\n" + rows(DATA[:5]) + "ZONE I=7\n" + rows(DATA[5:]), "X Y P", 3),
        (GEOSOFT, "X Y MAG", 5),
    ],
)
@pytest.mark.parametrize("spelling", [str.encode, lambda text: text.replace("\n", "\r\n").encode("utf-16")])
def test_names_values_and_lines(read, monkeypatch, text, names, first, spelling):
    monkeypatch.setattr(lines, "BLOCK", 150)
    samples = read(spelling(text))
    assert (samples.inputs + samples.outputs, samples.place(0)) == (names.split(), f"line {first}")
    assert np.array_equal(table(samples), DATA)


def test_gslib_defaults_to_its_first_variable_and_numbers_a_grid(read):
    samples = read("t\n4\nXlocation\nYlocation\nPrimary\nWeight\n" + rows(np.c_[DATA, DATA[:, 0] + 1]))
    assert np.array_equal(table(samples), DATA)
    grid = read("t\n1 3 2 1\nporosity\n" + rows([[0.5], [1.5], [2.5], [3.5], [4.5], [5.5]]))
    assert table(grid).tolist() == [[i, j, i + 3 * j + 0.5] for j in range(2) for i in range(3)]


def test_a_gslib_grid_without_its_size_says_how_to_give_it(read):
    assert "as in '2 50 50 1'" in read("t\n2\nPrimary\nSecondary\n" + rows(DATA[:, :2])).notes[1]
    assert "line 2" not in " ".join(read(GSLIB).notes + read("t\n2 4 3 1\na\nb\n" + rows(DATA[:, :2])).notes)


def test_plain_tables_are_not_taken_for_these_formats(read):
    assert read("name,a,b\n3,0.5,1\nB,0.25,2\nC,0.75,3\nD,1.5,4\n5,2.5,6\n", inputs="a").outputs == ["b"]
    assert read("Line 1\na,b,c\n" + rows(gap=",")).inputs == ["a", "b"]
    assert read("title,variables,zone\n" + rows(gap=",")).inputs == ["title", "variables"]
    assert read("ncols nrows time\n" + rows()).inputs == ["ncols", "nrows"]


def test_tecplot_zones_of_other_times_are_left_out(read):
    later = np.c_[DATA[:, :2], DATA[:, 2] + 1]
    text = TECPLOT + 'ZONE T="later", I=12, F=POINT\n' + rows(later)
    assert np.array_equal(table(read(text)), DATA)
    assert np.array_equal(table(read(text, table="later")), later)
    assert np.array_equal(table(read(TECPLOT + "ZONE I=12, SOLUTIONTIME=2\n" + rows(DATA + 1))), DATA)
    steps = [rows(np.c_[DATA[:, :2], DATA[:, 1:] + step]) for step in (0, 1)]
    assert len(read("VARIABLES = X Y U V\nZONE I=12\n" + "ZONE I=12\n".join(steps)).points) == 12
    fields = read("VARIABLES = X Y Z U V\n" + rows(np.c_[DATA[:, :2], np.zeros(12), DATA[:, 1:]]))
    assert (fields.inputs, fields.outputs) == (["X", "Y"], ["U", "V"])


def test_geosoft_lines_are_groups_unless_a_column_is_named(read, save):
    samples = read(GEOSOFT + "Line 10\n1 2 *\n1 3 -1e32\n1 4 5\n")
    assert (samples.groups.tolist(), samples.groups_from_format) == ([0] * 5 + [1] * 7 + [0], True)
    assert samples.dropped == 2
    text = "/ X Y FLIGHT MAG\nLine 1\n.5 .5 7 .1\nLine 2\n.6 .7 7 .2\n.7 .2 9 .3\n"
    named = read_samples(save(text), ReadOptions(), groups="flight")
    assert (named.groups.tolist(), named.groups_from_format, named.inputs) == ([0, 0, 1], False, ["X", "Y"])


def test_map_coordinates_are_not_mixed_with_degrees(read):
    text = "/ EASTING LATITUDE LONGITUDE NORTHING TMI\nLine 1\n" + rows(np.c_[DATA, DATA[:, :2]])
    assert read(text).inputs == ["EASTING", "NORTHING"]


def test_an_esri_grid_lies_on_the_centres_of_its_cells(read):
    expected = [[105, 215, 1.1], [115, 215, 2], [125, 215, 3], [105, 205, 4], [125, 205, 6]]
    centred = ESRI.replace("corner 100", "center 105").replace("corner 200", "CENTER 205")
    for text in (ESRI, centred, ESRI.replace("1.1 2 3\n4", "1,1 2\n3 4")):
        assert table(read(text)).tolist() == expected
    assert read(ESRI).place(4) == "cell (row 1, column 1)"


def test_an_esri_grid_that_gdal_wrote(read, tmp_path):
    rasterio = pytest.importorskip("rasterio")
    about = {"width": 3, "height": 12, "count": 1, "dtype": "float64", "transform": rasterio.Affine(2, 0, 5, 0, -3, 9)}
    with rasterio.open(tmp_path / "a.asc", "w", driver="AAIGrid", **about) as image:
        image.write(DATA, 1)
        expected = [[*image.xy(*cell), value] for cell, value in np.ndenumerate(DATA)]
    assert table(read((tmp_path / "a.asc").read_bytes())).tolist() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ESRI[:-3], "5 values, but its header says 2 by 3"),
        (ESRI.replace(" 6", " six"), "Line 8: 'six'"),
        (ESRI.replace("cellsize 10\n", ""), "'cellsize'"),
        (ESRI.replace("nrows 2", "nrows 90000000"), f"limit of {limits.ROWS:,} cells"),
        (ESRI.replace("nrows 2", "nrows -2"), "-2 rows"),
        (GSLIB + "1 2\n", "Line 18 has 2 fields"),
        (GEOSOFT + "1 2\n", "Line 19 has 2 fields"),
        (TECPLOT[:-10], "35 values, not 12 nodes"),
        (TECPLOT + "1 2 3\n", "39 values"),
        (TECPLOT + "1 2 ***\n", "Line 16: '***'"),
        (TECPLOT.replace("F=POINT", "VARLOCATION=([3]=CELLCENTERED)"), "centres of cells"),
        ("VARIABLES = X,Y,P\nZONE I=12\n" + rows(DATA.reshape(-1, 4)), "DATAPACKING"),
        ("VARIABLES = X,Y,P\n", "no rows"),
        ("TITLE = a\nZONE I=3\n", "0 values"),
    ],
)
def test_refusals(refusal, text, expected):
    assert expected in refusal(text)


def test_queries_in_one_of_these_formats(save):
    assert np.array_equal(read_queries(save(GSLIB), ["North", "East"], ReadOptions()), DATA[:, [1, 0]])


def test_dakota(read):
    body = "".join(f"{7 + 2 * i} NO_ID {a} {b} {c} {c + 1}\n" for i, (a, b, c) in enumerate(DATA))
    samples = read("%eval_id interface x1 x2 response_fn_1 response_fn_2\n" + body)
    assert (samples.inputs, samples.outputs) == (["x1", "x2"], ["response_fn_1", "response_fn_2"])
    assert "Dakota" in samples.notes[0]
    assert read("%eval_id interface a b obj_fn nln_ineq_con_1\n" + body, outputs="obj_fn").inputs == ["a", "b"]
    assert "does not show" in read("%eval_id interface a b lift drag\n" + body).notes[0]


def test_paraview(read):
    body = rows(np.c_[DATA[:, 2], np.arange(12) > 0, DATA[:, :2], np.zeros(12)], ",")
    samples = read('"p","vtkValidPointMask","Points:0","Points:1","Points:2"\n' + body)
    assert (samples.inputs, samples.outputs) == (["Points:0", "Points:1"], ["p"])
    assert np.array_equal(table(samples), DATA[1:])


def test_optuna(read):
    frame = pd.DataFrame({"number": range(12), "value": DATA[:, 2], "params_a": DATA[:, 0], "params_b": DATA[:, 1]})
    frame = frame.assign(
        params_kind=["adam", "sgd"] * 6, user_attrs_cost=DATA[:, 0], state=["PRUNED"] + ["COMPLETE"] * 11
    )
    frame.to_csv(stream := io.BytesIO())
    samples = read(stream.getvalue())
    assert (samples.inputs, samples.outputs) == (["params_a", "params_b", "params_kind"], ["value"])
    assert np.array_equal(table(samples)[:, [0, 1, 3]], DATA[1:])
    assert samples.categories == {"params_kind": ["adam", "sgd"]}
