"""Each format through ``ddd-ref run FILE``, without flags, gives the result of its numbers in a CSV file."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ddd_ref._cli import main


def height(x, y):
    return (np.sin(x / 9) * np.cos(y / 7) * 40).round(2)


SCATTERED = (np.random.default_rng(0).random((150, 2)) * [30, 20]).round(2)
ROWS = np.c_[SCATTERED, height(*SCATTERED.T)]


def grid(columns=18, rows=14):
    """Centres of unit cells, the top row first: both axes, the heights, and a row for each cell."""
    x, y = np.arange(columns) + 0.5, np.arange(rows)[::-1] + 0.5
    cells = height(x, y[:, None])
    return x, y, cells, np.column_stack([*map(np.ravel, np.meshgrid(x, y)), cells.ravel()])


def lines(rows, gap=" "):
    return "".join(gap.join(map(repr, row)) + "\n" for row in rows.tolist())


X, Y, CELLS, GRID = grid()


@pytest.fixture
def compare(tmp_path, capsys):
    def run(path, *flags):
        assert main(["run", str(path), "--trials", "3", "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    def compare(path, rows, inputs, outputs, groups=None):
        found, names = run(path), [*inputs.split(), *outputs.split()]
        assert (found["inputs"], [output["name"] for output in found["outputs"]]) == (inputs.split(), outputs.split())
        labels, flags = ({}, []) if groups is None else ({"line": groups}, ["--groups", "line"])
        pd.DataFrame(rows, columns=names).assign(**labels).to_csv(tmp_path / "plain.csv", index=False)
        expected = run(tmp_path / "plain.csv", "--outputs", ",".join(outputs.split()), *flags)
        assert found["samples"] == len(rows)
        for key in ("bounds", "groups", "outputs"):
            assert found[key] == expected[key]
        return found

    return compare


def esri(columns, rows):
    _, _, cells, table = grid(columns, rows)
    head = f"ncols {columns}\nnrows {rows}\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -9999\n"
    return head + lines(cells), table, "x y", "value"


def optuna():
    trials = {"number": range(150), "value": ROWS[:, 2], "datetime_start": "2024-03-01 12:00:00"}
    return pd.DataFrame(trials | {"params_a": ROWS[:, 0], "params_b": ROWS[:, 1], "state": "COMPLETE"}).to_csv()


TWO_OUTPUTS = np.c_[ROWS, ROWS[:, 2] ** 2]
TEXTS = {
    "gslib": ("Field\n3\nEast\nNorth\nGrade\n" + lines(ROWS), ROWS, "East North", "Grade"),
    "gslib with units": ("Field\n3\nEast m\nNorth m\nGrade in percent\n" + lines(ROWS), ROWS, "East North", "Grade"),
    "tecplot": ('VARIABLES = "X", "Y", "P"\nZONE T="a", I=150, F=POINT\n' + lines(ROWS), ROWS, "X Y", "P"),
    "esri": esri(24, 22),
    "narrow esri": esri(8, 40),
    "dakota": (
        "%eval_id interface x1 x2 response_fn_1 response_fn_2\n"
        + "".join(f"{k + 1} NO_ID {line}\n" for k, line in enumerate(lines(TWO_OUTPUTS).splitlines())),
        TWO_OUTPUTS,
        "x1 x2",
        "response_fn_1 response_fn_2",
    ),
    "paraview": (
        '"p","Points:0","Points:1","Points:2"\n' + lines(np.c_[ROWS[:, 2], SCATTERED, np.zeros(150)], ","),
        ROWS,
        "Points:0 Points:1",
        "p",
    ),
    "optuna": (optuna(), ROWS, "params_a params_b", "value"),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_of_particular_programs(compare, tmp_path, name):
    (tmp_path / "file").write_text(TEXTS[name][0])
    compare(tmp_path / "file", *TEXTS[name][1:])


@pytest.mark.slow
def test_geosoft_lines_are_groups(compare, tmp_path):
    flights = np.split(grid(60, 9)[3] / [7, 1, 1], 9)
    text = "/ X Y MAG\n" + "".join(f"Line {100 + k}\n{lines(rows)}" for k, rows in enumerate(flights))
    (tmp_path / "file").write_text(text)
    assert compare(tmp_path / "file", np.vstack(flights), "X Y", "MAG", np.repeat(range(100, 109), 60))["groups"] == 9


def npz(path):
    np.savez(stream := io.BytesIO(), lon=X, lat=Y, height=CELLS)
    path.write_bytes(stream.getvalue())
    return GRID, "lon lat", "height"


def matlab(path):
    savemat(path, {"x": X, "y": Y, "u": CELLS}, appendmat=False)
    return GRID, "x y", "u"


def hdf5(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.update({"run/points": SCATTERED, "run/heat": ROWS[:, 2]})
    return ROWS, "points_1 points_2", "heat"


def netcdf(path, engine="h5netcdf"):
    pytest.importorskip(engine)
    field = {"sst": (("time", "lat", "lon"), np.where(CELLS > 30, np.nan, CELLS)[None])}
    dataset = pytest.importorskip("xarray").Dataset(field, {"time": [0.0], "lat": Y, "lon": X})
    dataset.to_netcdf(path, engine=engine, encoding={"sst": {"_FillValue": -999.0}})
    return GRID[GRID[:, 2] <= 30], "lon lat", "sst"


def classic_netcdf(path):
    return netcdf(path, "scipy")


def geotiff(path):
    rasterio = pytest.importorskip("rasterio")
    about = {"width": 18, "height": 14, "count": 1, "dtype": "float64", "nodata": -9999}
    with rasterio.open(path, "w", driver="GTiff", transform=rasterio.Affine(1, 0, 0, 0, -1, 14), **about) as image:
        image.write(np.where(CELLS > 30, -9999, CELLS), 1)
    return GRID[GRID[:, 2] <= 30], "x y", "band1"


def las(path, compress=False):
    cloud, rows = pytest.importorskip("laspy").create(), (ROWS * 64).round() / 64
    cloud.header.scales = [1 / 64] * 3
    cloud.x, cloud.y, cloud.z = rows.T
    with path.open("wb") as stream:
        cloud.write(stream, do_compress=compress)
    return rows, "x y", "z"


def laz(path):
    pytest.importorskip("lazrs")
    return las(path, compress=True)


def xls(path):
    pytest.importorskip("python_calamine")
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Runs")
    for i, row in enumerate([["a", "b", "c"], *ROWS.tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(str(path))
    return ROWS, "a b", "c"


def ods(path):
    for module in ("python_calamine", "odf"):
        pytest.importorskip(module)
    with path.open("wb") as stream:
        pd.DataFrame(ROWS, columns=["a", "b", "c"]).to_excel(stream, engine="odf", index=False)
    return ROWS, "a b", "c"


@pytest.mark.parametrize("write", [npz, matlab, hdf5, netcdf, classic_netcdf, geotiff, las, laz, xls, ods])
@pytest.mark.slow
def test_binary_files_written_by_their_own_libraries(compare, tmp_path, write):
    compare(tmp_path / "file", *write(tmp_path / "file"))


def test_formulas_that_were_never_calculated(tmp_path, capsys):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in [["a", "b", "c", "y"], *([*row, f"=A{line}*B{line}"] for line, row in enumerate(ROWS.tolist(), 2))]:
        book.active.append(row)
    book.save(tmp_path / "runs.xlsx")
    assert main(["run", str(tmp_path / "runs.xlsx")]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "column 'y' has formulas that were never calculated. Open the workbook" in err


def test_a_column_that_becomes_an_input_is_not_called_unused(tmp_path, capsys):
    kind = np.arange(150) % 2
    columns = {"material": np.array(["steel", "wood"])[kind], "remark": [f"run {k}" for k in range(150)]}
    frame = pd.DataFrame(SCATTERED, columns=["a", "b"]).assign(**columns, y=ROWS[:, 2] + 200 * kind)
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert main(["run", str(tmp_path / "a.csv"), "--trials", "3", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["inputs"] == ["a", "b", "material"]
    assert "'remark' is not used" in err
    assert "'material' is not used" not in out + err
