"""GeoTIFF, LAS and LAZ."""

import io
import struct
import sys

import numpy as np
import pytest

from ddd_ref._reading import ReadOptions, read_samples

CELLS = np.random.default_rng(0).integers(1, 999, (2, 5, 7)).astype(np.int16)
POINTS = np.random.default_rng(0).integers(0, 10**5, (50, 3)) / 4 + [500_000, 4_000_000, 0]


def table(samples):
    return np.hstack([samples.points, samples.values])


@pytest.fixture
def geotiff(tmp_path):
    rasterio = pytest.importorskip("rasterio")

    def geotiff(then=lambda image: image.write(CELLS), **about):
        usual = {
            "width": 7,
            "height": 5,
            "count": 2,
            "dtype": "int16",
            "transform": rasterio.Affine(2, 1, 50, 0.5, -3, 90),
        }
        with rasterio.open(tmp_path / "a.tif", "w", driver="GTiff", **usual | about) as image:
            then(image)
        return (tmp_path / "a.tif").read_bytes()

    return geotiff


def las(compress=False, point_format=3, then=lambda cloud: None):
    laspy = pytest.importorskip("laspy")
    cloud = laspy.create(point_format=point_format)
    cloud.header.scales, cloud.header.offsets = [0.25] * 3, [500_000, 4_000_000, 0]
    cloud.x, cloud.y, cloud.z = POINTS.T
    cloud.intensity, cloud.point_source_id, cloud.withheld = np.arange(50) * 3, np.arange(50) % 2, np.arange(50) == 0
    then(cloud)
    cloud.write(stream := io.BytesIO(), do_compress=compress)
    return stream.getvalue()


def test_a_turned_raster_with_no_data_and_a_scale(read, geotiff):
    expected = []

    def fill(image):
        image.write(CELLS)
        image.scales, image.offsets = (0.5, 1), (100, 0)
        expected.extend([*image.xy(*cell), v / 2 + 100] for cell, v in np.ndenumerate(CELLS[0]) if v != image.nodata)

    samples = read(geotiff(fill, nodata=CELLS[0, 1, 2], compress="deflate"))
    assert (table(samples).tolist(), samples.unused) == (expected, ["band2"])
    assert "cell (row 1, column 2)" in samples.notes[-1]


@pytest.mark.parametrize("dtype", ["float32", "int16", "uint16"])
@pytest.mark.parametrize("marks", ["alpha", "alpha nodata", "mask nodata", "alpha mask nodata"])
def test_mask_alpha_and_no_data_all_count(read, geotiff, dtype, marks):
    from rasterio import Env
    from rasterio.enums import ColorInterp

    marker = -9999.9 if dtype == "float32" else 1000
    heights, order = CELLS[0].astype(dtype), np.arange(35).reshape(5, 7)
    hidden = {"alpha": 3, "mask": 11, "nodata": 20}
    heights[order == hidden["nodata"]] = marker

    def fill(image):
        if "alpha" in marks:
            image.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
        image.write(np.stack([heights, 255 * (order != hidden["alpha"])]).astype(dtype))
        if "mask" in marks:
            image.write_mask(order != hidden["mask"])

    with Env(GDAL_TIFF_INTERNAL_MASK=True):
        samples = read(geotiff(fill, dtype=dtype, nodata=marker if "nodata" in marks else None))
    assert samples.values.ravel().tolist() == np.delete(heights, [hidden[mark] for mark in marks.split()]).tolist()
    assert ("transparent" in " ".join(samples.notes)) == ("alpha" in marks)


def test_pages_are_named_and_chosen_and_overviews_are_none(read, refusal, geotiff):
    assert "page" not in " ".join(read(geotiff(lambda image: (image.write(CELLS), image.build_overviews([2])))).notes)
    geotiff()
    content = geotiff(lambda image: image.write(-CELLS), APPEND_SUBDATASET="YES")
    first, second = read(content), read(content, table="page2", outputs="band2")
    assert first.values.ravel().tolist() == CELLS[0].ravel().tolist()
    assert "Only page 1 of the file's 2 pages" in first.notes[-1]
    assert second.values.ravel().tolist() == (-CELLS[1]).ravel().tolist()
    assert np.array_equal(first.points, second.points)
    assert "no page 3" in refusal(content, table="page3")


def test_choosing_bands(read, refusal, geotiff):
    for options in ({"table": "2"}, {"outputs": "band2"}):
        assert read(geotiff(), **options).values.ravel().tolist() == CELLS[1].ravel().tolist()
    assert read(geotiff(), outputs="band2,band1").values[0].tolist() == CELLS[::-1, 0, 0].tolist()
    assert "no band '3'" in refusal(geotiff(), table="3")


def test_files_beside_a_raster_or_named_in_it_are_not_read(refusal, geotiff, tmp_path):
    geotiff()
    band = f'<PAMRasterBand band="1"><NoDataValue>{CELLS[0, 0, 0]}</NoDataValue></PAMRasterBand>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    assert read_samples(str(tmp_path / "a.tif"), ReadOptions()).dropped == 0
    pointing = geotiff(lambda image: image.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "b.tif")))
    assert "points to another" in refusal(pointing)
    assert "virtual raster" in refusal(
        '<?xml version="1.0"?>\n<VRTDataset rasterXSize="7" rasterYSize="5"></VRTDataset>'
    )


def test_rasters_that_are_too_large_or_damaged(refusal, geotiff):
    huge = geotiff(lambda image: None, width=30_000, height=30_000, sparse_ok=True, tiled=True)
    assert "900,000,000 cells" in refusal(huge)
    assert "damaged" in refusal(geotiff()[:-40])


@pytest.mark.parametrize(("compress", "point_format"), [(False, 3), (True, 6)])
def test_lidar(read, refusal, compress, point_format):
    samples = read(content := las(compress, point_format))
    assert (samples.inputs, samples.outputs, samples.labels) == (["x", "y"], ["z"], {})
    assert np.array_equal(table(samples), POINTS[1:])
    assert "withheld" in samples.notes[0]
    assert "cut short" in refusal(content[:-68])


@pytest.mark.parametrize(("compress", "point_format"), [(False, 1), (True, 6)])
@pytest.mark.slow
def test_noise_is_left_out_and_classes_are_chosen(read, refusal, compress, point_format):
    classes = np.array([2, 2, 5, 7, 18] * 10)
    content = las(compress, point_format, lambda cloud: setattr(cloud, "classification", classes))
    for flag, kept in [(None, [2, 5]), ("Ground", [2]), ("high-vegetation,7", [5, 7]), ("all", classes)]:
        samples = read(content, classes=flag)
        assert np.array_equal(table(samples), POINTS[1:][np.isin(classes[1:], kept)])
        assert ("10 points of class 18 (high noise)" in " ".join(samples.notes)) == (flag != "all")
    assert "19 points of class 2 (ground)" in refusal(content, classes="6")


def test_classes_that_cannot_be_meant(refusal):
    assert "'ground'" in refusal(las(), classes="soil")
    assert "not '256'" in refusal(las(), classes="2,256")
    assert "only to LAS" in refusal("a,b\n1,2\n", classes="2")
    assert "withheld" in refusal(las(then=lambda cloud: setattr(cloud, "withheld", np.ones(50, bool))))


@pytest.mark.parametrize(("kind", "form", "marker"), [("i2", "<q", -32768), ("u1", "<Q", 255), ("f4", "<d", -999.9)])
def test_no_data_in_the_extra_bytes(read, kind, form, marker):
    laspy = pytest.importorskip("laspy")

    def extend(cloud):
        cloud.add_extra_dim(laspy.ExtraBytesParams("hag", kind, scales=np.array([0.5]), offsets=np.array([1.0])))
        cloud.points.array["hag"] = [*range(49), marker]

    content = bytearray(las(then=extend))
    assert read(bytes(content), outputs="hag").dropped == 1
    # By the specification, the options come just before the name, and the value 36 bytes after its start.
    name = content.index(b"hag\0")
    content[name - 1] |= 1
    struct.pack_into(form, content, name + 36, marker)
    samples = read(bytes(content), outputs="hag")
    assert samples.values.ravel().tolist() == [1 + k / 2 for k in range(1, 49)]
    assert "1 of 49 rows (1 in 'hag')" in samples.notes[-1]


def test_attributes_of_points_by_name(save, refusal):
    samples = read_samples(save(las()), ReadOptions(outputs="Intensity"), groups="point_source_id")
    assert np.array_equal(table(samples), np.c_[POINTS[:, :2], np.arange(50) * 3][1:])
    assert samples.groups.tolist() == ([0, 1] * 25)[1:]
    assert (samples.dropped, samples.place(samples.rows[0])) == (1, "row 2")
    assert "Did you mean 'intensity'" in refusal(las(), outputs="intense")


@pytest.mark.parametrize(("offset", "expected"), [(100, "damaged"), (107, "limit")], ids=["records", "points"])
def test_counts_in_a_lidar_header_are_checked_first(refusal, offset, expected):
    content = bytearray(las())
    struct.pack_into("<I", content, offset, 4_000_000_000)
    assert expected in refusal(bytes(content))


@pytest.mark.parametrize(
    ("start", "module", "extra"),
    [
        (b"II*\0", "rasterio", "raster"),
        (b"LASF".ljust(24) + b"\x01", "laspy", "lidar"),
        (b"\x89HDF\r\n", "h5py", "hdf5"),
        (b"\x89HDF\r\n _NCProperties", "h5py", "netcdf"),
        (b"\x89HDF\r\n".ljust(9000) + b"_Netcdf4Dimid", "h5py", "netcdf"),
        (b"CDF\x01", "xarray", "netcdf"),
        (b"\xd0\xcf\x11\xe0", "python_calamine", "workbooks"),
    ],
)
def test_a_missing_extra_is_named(refusal, monkeypatch, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"needs the extra [{extra}]: pip install" in refusal(start)
