"""How a second file is matched to the samples: its names, labels, units and projection."""

import io

import numpy as np
import pytest

from ddd_ref._base.text import csv_text
from ddd_ref._reading import ReadOptions, read_queries, read_samples
from ddd_ref._reading.new_rows import Wanted, new_rows, new_table
from ddd_ref.protocol import InputError


@pytest.fixture
def match(save):
    def match(first, second, discrete=None, **options):
        options = ReadOptions(**options)
        samples = read_samples(save(first, "first"), options, discrete=discrete)
        needed = range(len(samples.inputs))
        wanted = Wanted(samples.inputs, needed, [], samples.categories, samples.outputs, samples.units, samples.unused)
        with new_table(save(second, "second"), options) as new:
            return new_rows(new, wanted)

    return match


PAIRED = "P,p,y\n1.5,2.5,3.5\n"


@pytest.mark.parametrize("options", [{}, {"inputs": "P"}, {"inputs": "P", "outputs": "p"}])
def test_a_column_never_stands_for_its_namesake(match, options):
    with pytest.raises(InputError, match="no column 'P'"):
        match(PAIRED, "load,p\n1,2\n", **options)


def test_exact_names_come_first_and_others_are_noted(match):
    assert match(PAIRED, "p,P\n1,2\n").points.tolist() == [[2, 1]]
    assert not match(PAIRED, "p\n1\n", inputs="p", outputs="P").truths
    found = match("Load,y\n1.5,2\n", "LOAD\n4\n")
    assert (found.points.tolist(), "'LOAD' as 'Load'" in found.notes[0]) == ([[4]], True)
    with pytest.raises(InputError, match="two columns"):
        match("Load,y\n1.5,2\n", "Load,Load\n4,5\n")


@pytest.mark.parametrize(
    "words", [["+z", "-z"], ["=a", "@b"], ["#1", "#2"], ["3.1", "3.10"], ["-1", "auto"], ["max", "off"], ["a\tb", "c"]]
)
def test_what_is_written_for_suggestions_is_read_back(save, words):
    names = ["-kind", "% a"]
    text = csv_text(names, [[words[1], 0.5], [words[0], 0.25]])
    assert read_queries(save(text), names, ReadOptions(), {"-kind": words}).tolist() == [[1, 0.5], [0, 0.25]]


def test_suggestions_that_are_added_to_the_samples_keep_their_category(read):
    assert read("k,a,y\n" + "+z,.5,1\n-z,.6,2\n'+z,.7,3\n" * 2, inputs="k,a").categories == {"k": ["+z", "-z"]}


def test_labels_that_spell_one_number_stay_apart(match):
    found = match("v,a,y\n" + "3.1,.5,1\n3.10,.6,2\n" * 2, "v,a\n3.10,1\n3.1,1\n3.100,1\n", discrete="v")
    assert found.points[:, 0].tolist() == [1, 0, np.inf]


@pytest.fixture
def series(netcdf):
    def series(steps, output="K", **attributes):
        field = np.add.outer(steps, np.arange(5.0))
        coordinates = {"time": ("time", np.array(steps, float), attributes), "z": np.arange(5.0) / 2}
        return netcdf({"heat": (("time", "z"), field, {"units": output})}, coordinates)

    return series


STEPS = [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("days since 2001-03-01", "days since 2001-2-27 00:00:00", [-2, -1]),
        ("days since 2001-03-01", "hours since 2001-03-02T12:00:00Z", [1.5, 1.5 + 1 / 24]),
        ("minutes", "hours", [0, 60]),
        ("metres", "m", [0, 1]),
        ("m/s", "m s-1", [0, 1]),
        ("m", "", [0, 1]),
    ],
)
def test_declared_times_are_converted(match, series, first, second, expected):
    found = match(series(STEPS, units=first), series(STEPS, units=second), inputs="time,z")
    assert np.unique(found.points[:, 0])[:2] == pytest.approx(expected)
    assert any("converted" in note for note in found.notes) == (expected != [0, 1])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"units": "m"}, {"units": "ft"}),
        ({"units": "months since 2001-01-01"}, {"units": "months since 2002-01-01"}),
        ({"units": "days since 2001-01-01"}, {"units": "days since 2001-01-01", "calendar": "360_day"}),
        ({"units": "days since 2001-01-01"}, {"units": "days"}),
    ],
)
def test_other_units_are_refused_by_name(match, series, first, second):
    with pytest.raises(InputError, match=f"is in '{second['units']}'.* have it in '{first['units']}'"):
        match(series(STEPS, **first), series(STEPS, **second), inputs="time,z")


def test_dates_rows_of_units_and_true_values(match, series):
    samples = series(STEPS, units="days since 2001-03-01")
    assert match(samples, "time,z\n2001-03-03T06:00,1\n", inputs="time,z").points.tolist() == [[2.25, 1]]
    found = match(samples, series(STEPS, output="degC"))
    assert (found.truths, "'degC'" in found.notes[-1]) == ({}, True)
    with pytest.raises(InputError, match=r"'ft'.*'m'"):
        match("a,y\nm,kg\n1.5,2\n", "a,y\nft,kg\n1.5,2\n")


def test_a_raster_in_another_projection_is_converted(match):
    rasterio = pytest.importorskip("rasterio")

    def image(crs, x, y, step):
        place = {"crs": crs, "transform": rasterio.Affine(step, 0, x - step / 2, 0, -step, y + step / 2)}
        with rasterio.MemoryFile() as file:
            with file.open(driver="GTiff", width=3, height=3, count=1, dtype="float32", **place) as band:
                band.write(np.ones((1, 3, 3), "float32"))
            return file.read()

    # The central meridian of UTM zone 31 is 3 degrees east, and it meets the equator at (500,000, 0).
    found = match(image("EPSG:32631", 499_000, 900, 500), image("EPSG:4326", 3, 0, 0.001))
    assert found.points[0] == pytest.approx([500_000, 0], abs=1e-3)
    assert "UTM zone 31N" in found.notes[-1]


def test_a_projection_that_cannot_be_converted_is_refused(match, netcdf):
    def grid(meridian):
        mapping = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": meridian}
        variables = {"h": (("y", "x"), np.eye(5), {"grid_mapping": "crs"}), "crs": ((), 0, mapping)}
        return netcdf(variables, {"x": np.arange(5.0), "y": np.arange(5.0)})

    assert len(match(grid(9.0), grid(9.0)).points) == 25
    with pytest.raises(InputError, match=r"meridian=15.*meridian=9"):
        match(grid(9.0), grid(15.0))


def test_point_clouds_declare_their_projection(match):
    laspy = pytest.importorskip("laspy")
    crs = pytest.importorskip("rasterio.crs").CRS

    def cloud(code, x):
        points = laspy.create(point_format=6, file_version="1.4")
        points.header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(crs.from_epsg(code).to_wkt()))
        points.x, points.y, points.z = np.array([[x, x + 1], [0, 1], [0, 1]], float)
        points.write(stream := io.BytesIO())
        return stream.getvalue()

    # The southern half of a zone counts from 10,000 km south of the equator.
    assert match(cloud(32731, 500_000), cloud(32631, 500_000)).points[0] == pytest.approx([500_000, 1e7])
