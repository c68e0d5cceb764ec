"""Grids and tables in the containers: .npz, netCDF, HDF5 and MATLAB."""

import gzip
import io
import struct

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ddd_ref._base import limits
from ddd_ref._reading.formats import matlab
from ddd_ref._reading.frames import table_of
from ddd_ref.protocol import InputError

X, Y = np.linspace(1, 3, 9) ** 2, np.linspace(8, 5, 6)
Z = np.sin(X) + Y[:, None] / 7
CELLS = np.array([[x, y, Z[i, j]] for i, y in enumerate(Y) for j, x in enumerate(X)])
DATA = np.random.default_rng(0).random((40, 3))


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(matlab, "apart", lambda reader, *given: reader(*given))


def written(write, *args, **keywords):
    write(stream := io.BytesIO(), *args, **keywords)
    return stream.getvalue()


def table(samples):
    return np.hstack([samples.points, samples.values])


def same_rows(samples, expected):
    return sorted(table(samples).tolist()) == sorted(np.asarray(expected).tolist())


def npz(**arrays):
    return written(np.savez, **arrays)


def mat(**arrays):
    return written(savemat, arrays, do_compression=True)


def hdf5(then=lambda file: None, settings=None, **arrays):
    with pytest.importorskip("h5py").File(stream := io.BytesIO(), "w", **settings or {}) as file:
        file.update(arrays)
        then(file)
    return stream.getvalue()


def mat73(**arrays):
    def label(file):
        for dataset in file.values():
            dataset.attrs["MATLAB_class"] = np.bytes_("double")

    stored = {name: np.atleast_2d(array).T for name, array in arrays.items()}
    return b"MATLAB 7.3 MAT-file".ljust(512) + hdf5(label, {"userblock_size": 512}, **stored)[512:]


@pytest.mark.parametrize("write", [npz, mat, hdf5, mat73])
@pytest.mark.parametrize(
    "arrays",
    [
        {"height": Z, "lon": X, "lat": Y},
        {"height": Z.T[None, :, :, None], "lat": Y[:, None], "lon": X, "seed": 4.0},
        dict(zip(["lon", "lat", "height"], [*np.meshgrid(X, Y), Z], strict=True)),
    ],
    ids=["vectors", "length 1", "meshgrid"],
)
def test_a_grid_with_its_axes(read, write, arrays):
    samples = read(write(**arrays))
    assert (samples.inputs, samples.outputs) == (["lon", "lat"], ["height"])
    assert same_rows(samples, CELLS)


@pytest.mark.parametrize("write", [npz, mat73])
def test_a_square_grid_has_y_down_its_rows(read, write):
    samples = read(write(x=X[:6], y=Y, z=Z[:, :6]))
    assert same_rows(samples, CELLS[CELLS[:, 0] <= X[5]])
    assert "equal length" in samples.notes[0]


def test_a_curved_grid(read):
    x, y, z = np.random.default_rng(0).random((3, 21, 22))
    assert same_rows(read(npz(p=z, x=x, y=y)), np.c_[x.ravel(), y.ravel(), z.ravel()])


@pytest.mark.parametrize("write", [mat, hdf5, mat73])
@pytest.mark.parametrize(
    "arrays",
    [
        {"y": DATA[:, 2], "X": DATA[:, :2], "bounds": np.eye(2)},
        {"grade": DATA[:, 2], "x": DATA[:, 0], "y": DATA[:, 1]},
        {"z": DATA[:, 2], "x": DATA[:, 0], "y": DATA[:, 1]},
        {"f": DATA[:, 2], "p": DATA[:, 0], "q": DATA[:, 1]},
        {"data": DATA},
    ],
)
def test_arrays_side_by_side_in_any_order(read, write, arrays):
    assert np.array_equal(table(read(write(**arrays))), DATA)


def test_groups_structures_and_records(read, refusal):
    runs = hdf5(**{"one/a": DATA[:, 0], "one/b": DATA[:, 1], "two/a": DATA[:, 1], "two/b": DATA[:, 2]})
    assert "--table" in refusal(runs)
    assert np.array_equal(table(read(runs, table="two")), DATA[:, 1:])
    assert same_rows(read(hdf5(**{"x": X, "y": Y, "fields/z": Z})), CELLS)
    assert same_rows(read(gzip.compress(mat(s={"x": X, "y": Y, "z": Z, "title": "plate"}))), CELLS)
    assert np.array_equal(table(read(hdf5(runs=np.rec.fromarrays(DATA.T, names="q,p,a")))), DATA)
    assert np.array_equal(table(read(mat(runs=np.rec.fromarrays(DATA.T, names="p,q,result")))), DATA)
    worded = hdf5(a=DATA[:, 0], kind=np.array([b"on", b"off"] * 20), value=DATA[:, 1])
    assert read(worded, inputs="a,kind").categories == {"kind": ["off", "on"]}
    assert "writetable" in refusal(mat(cells=np.array([DATA, X], object)))


def test_dimension_scales_settle_a_square_grid(read):
    def attach(file):
        for axis, name in enumerate("xy"):
            file[name].make_scale()
            file["z"].dims[axis].attach_scale(file[name])

    assert same_rows(read(hdf5(attach, x=X[:6], y=Y, z=Z[:, :6].T)), CELLS[CELLS[:, 0] <= X[5]])


@pytest.mark.parametrize(
    ("stored", "attributes", "expected"),
    [
        (np.int16([2, -1, 4]), {"_FillValue": -1, "scale_factor": 0.5, "add_offset": 10}, [11, 12]),
        (np.float32([2, -999.9, 4]), {"missing_value": -999.9}, [2, 4]),
        (np.int8([-2, -1, 4]), {"_FillValue": np.int8(-1), "_Unsigned": "true"}, [254, 4]),
        (np.int16([2, 9, 4]), {"valid_range": np.int16([0, 5]), "scale_factor": 10.0}, [20, 40]),
        (np.int16([2, 9, 4]), {"valid_max": 50.0, "scale_factor": 10.0}, [20, 40]),
        (np.uint8([254, 255, 4]), {"_FillValue": np.uint8(255), "_Unsigned": "false"}, [-2, 4]),
        (np.uint8([254, 200, 4]), {"valid_min": np.int8(-5), "_Unsigned": "false"}, [-2, 4]),
        (np.int16([8000, 0, 9000]), {"valid_min": 7500.0, "scale_factor": 0.125}, [1000, 1125]),
        (
            np.int16([-8, -900, 8]),
            {"valid_range": [-100.0, 100.0], "scale_factor": 0.5, "add_offset": 300.0},
            [296, 304],
        ),
        (
            np.int16([-8, 900, -4]),
            {"valid_range": [150.0, 400.0], "scale_factor": 0.5, "add_offset": 300.0},
            [296, 298],
        ),
        (
            np.int16([-8, -4, 8]),
            {"valid_min": 0.0, "scale_factor": 2.0**-9, "add_offset": 300.0},
            [300 - 2**-6, 300 - 2**-7, 300 + 2**-6],
        ),
    ],
)
def test_fill_values_and_packing(read, stored, attributes, expected):
    content = hdf5(lambda file: file["f"].attrs.update(attributes), f=stored, x=[0.5, 1.5, 2.5])
    assert read(content).values.ravel().tolist() == expected


def test_netcdf_is_unpacked_as_xarray_does_it(read, netcdf):
    import xarray

    holed = np.where(Z > 1.9, np.nan, Z)[None]
    packing = {"sst": {"dtype": "int16", "scale_factor": 0.001, "add_offset": 1.0, "_FillValue": -32000}}
    axes = {"time": pd.to_datetime(["2020-01-01"]), "lat": ("lat", Y, {"bounds": "edges"}), "lon": X}
    variables = {"edges": (("lat", "n"), np.ones((6, 20))), "sst": (("time", "lat", "lon"), holed)}
    content = netcdf(variables, axes, encoding=packing)
    with xarray.open_dataset(io.BytesIO(content), engine="scipy" if content[:3] == b"CDF" else "h5netcdf") as dataset:
        frame = dataset.sst.to_dataframe().reset_index()[["lon", "lat", "sst"]]
    samples, plain = read(content), read(frame.to_csv(index=False))
    assert np.array_equal(table(samples), table(plain))
    assert (samples.inputs, samples.dropped) == (plain.inputs, plain.dropped)
    assert samples.dropped > 0


def test_cells_that_were_never_written(read, netcdf):
    stored = np.where(Z > 1.9, 9.969209968386869e36, Z)
    content = netcdf({"z": (("y", "x"), stored)}, {"x": X, "y": Y}, encoding={"z": {"_FillValue": None}})
    assert same_rows(read(content), CELLS[CELLS[:, 2] <= 1.9])


def test_more_variables_and_axes(read, refusal, netcdf):
    dims, layers = ("level", "y", "x"), np.stack([Z, Z + 1])
    variables = {"u": (dims, layers), "v": (dims, -layers), "other": ("n", X)}
    content = netcdf(variables, {"x": X, "y": Y, "level": [850, 500]})
    samples = read(content)
    assert same_rows(samples, CELLS)
    assert ("'v'" in samples.notes[0], "'level' is read, at 850" in samples.notes[1]) == (True, True)
    assert read(content, table="v").outputs == ["v"]
    whole = read(content, inputs="x,y,level", outputs="v,u")
    assert table(whole)[-1].tolist() == [X[-1], Y[-1], 500, -Z[-1, -1] - 1, Z[-1, -1] + 1]
    assert same_rows(read(content, inputs="x"), np.c_[X, Z[0]])
    assert "does not lie on the grid" in refusal(content, outputs="u,other")
    assert "Did you mean 'other'" in refusal(content, outputs="othr")


def test_positions_that_are_not_axes(read, netcdf):
    lon, lat = (("j", "i"), X + 0.1 * Y[:, None]), (("j", "i"), Y[:, None] + 0.1 * X)
    curved = read(netcdf({"z": (("j", "i"), Z)}, {"lat": lat, "lon": lon, "i": np.arange(9), "j": np.arange(6)}))
    assert same_rows(curved, np.c_[lon[1].ravel(), lat[1].ravel(), Z.ravel()])
    stations = {"station": np.arange(40) + 700, "lon": ("station", DATA[:, 0]), "lat": ("station", DATA[:, 1])}
    assert np.array_equal(table(read(netcdf({"rain": ("station", DATA[:, 2])}, stations))), DATA)
    columns = {name: ("index", cells) for name, cells in zip("qpa", DATA.T, strict=True)}
    assert np.array_equal(table(read(netcdf(columns, {"index": np.arange(40)}))), DATA)
    assert np.array_equal(table(read(netcdf({"y": ("n", DATA[:, 2]), "X": (("n", "d"), DATA[:, :2])}))), DATA)
    series = read(netcdf(columns, {"index": np.arange(40) / 2}), outputs="a")
    assert np.array_equal(table(series), np.c_[np.arange(40) / 2, DATA[:, 2]])
    assert "counted from 0" in read(netcdf({"z": (("j", "i"), np.ones((3, 30)))})).notes[0]


def test_a_netcdf_group_sees_the_axes_above_it(read, tmp_path):
    with pytest.importorskip("h5netcdf").File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"x": 9, "y": 6}
        for name, dims, data in [("x", "x", X), ("y", "y", Y), ("a/z", "yx", -Z), ("b/z", "yx", Z)]:
            file.create_variable(f"/{name}", tuple(dims), data=data)
    assert same_rows(read((tmp_path / "a.nc").read_bytes(), table="b"), CELLS)


@pytest.mark.parametrize("kind", ["link", "soft link", "storage", "virtual"])
@pytest.mark.parametrize("is_netcdf", [False, True])
def test_other_files_are_never_read(refusal, save, kind, is_netcdf):
    h5py = pytest.importorskip("h5py")
    other, raw = save(hdf5(y=DATA[:, 1]), "other.h5"), save(DATA[:, 1].tobytes(), "other.raw")
    with h5py.File(path := save(b"", "a.h5"), "w") as file:
        file["x"] = DATA[:, 0]
        file.attrs.update({"_NCProperties": "version=2"} if is_netcdf else {})
        if kind == "storage":
            file.create_dataset("y", (40,), "f8", external=[(raw, 0, 320)])
        elif kind == "virtual":
            layout = h5py.VirtualLayout((40,), "f8")
            layout[:] = h5py.VirtualSource(other, "y", (40,))
            file.create_virtual_dataset("y", layout)
        elif kind == "link":
            file["y"] = h5py.ExternalLink(other, "y")
        else:
            file["there"], file["y"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/there/y")
    with open(path, "rb") as stream:
        assert "never opened" in refusal(content := stream.read())
    assert ("never opened" if is_netcdf else "no column 'y'") in refusal(content, outputs="y")


def test_a_field_on_the_nodes_of_a_mesh(read, refusal):
    content = hdf5(geometry=DATA[:, :2], topology=np.arange(210).reshape(70, 3) % 40, heat=DATA[:, 2])
    assert "or give --outputs" in refusal(content)
    samples = read(content, outputs="heat")
    assert np.array_equal(table(samples), DATA)
    assert "'topology'" in samples.notes[0]


def test_what_only_another_program_can_unpack_is_not_called_damaged(refusal):
    def packed(file):
        dataset = file.create_dataset("y", (40,), "f8", chunks=(40,), compression=32015, allow_unknown_filter=True)
        dataset.id.write_direct_chunk((0,), b"packed by Zstandard")

    assert "compressed with '32015', which h5py lacks" in refusal(hdf5(packed, x=DATA[:, 0]))
    assert "save -v7" in refusal(b"Octave-1-L" + bytes(40))


def test_limits_hold_before_loading(read, refusal, monkeypatch):
    def sparse(file):
        file.create_dataset("z", (20_000, 30_000), "f8", chunks=(100, 100))

    assert "600,000,000 cells" in refusal(hdf5(sparse, x=np.arange(20_000), y=np.arange(30_000)))
    assert "limit" in refusal(hdf5(sparse))
    assert "limit" in refusal(hdf5(lambda file: file.create_dataset("x", (10**12,), "f8", chunks=(100,))))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 10_000)
    assert "limit" in refusal(mat(s={"a": np.zeros((999, 2))}))


def test_damaged_files(refusal, netcdf):
    for content in (netcdf({"z": (("y", "x"), Z)}, {"x": X, "y": Y}), hdf5(z=Z), mat(z=Z), mat73(z=Z)):
        assert "damaged or cut short" in refusal(content[:-40])


@pytest.mark.slow
def test_a_file_that_crashes_its_library(read, refusal, monkeypatch):
    monkeypatch.undo()
    content = written(savemat, {"a": DATA})
    assert np.array_equal(table(read(gzip.compress(content))), DATA)
    # SciPy looks up the type of the numbers without checking its code.
    assert "damaged" in refusal(content.replace(struct.pack("=II", 9, 960), struct.pack("=II", 0, 960)))


HILL = np.sin(np.arange(12) / 9 + np.arange(30)[:, None] / 8)


@pytest.mark.parametrize(
    "write",
    [
        lambda cells: written(np.save, cells),
        lambda cells: written(np.savetxt, cells),
        lambda cells: written(pd.DataFrame(cells).to_csv),
        lambda cells: mat(z=cells),
        lambda cells: hdf5(z=cells),
    ],
)
@pytest.mark.parametrize("cells", [HILL, np.tile(HILL[:5], 90)], ids=["narrow", "wide"])
def test_a_bare_matrix_is_a_raster_only_by_the_flag(read, refusal, write, cells):
    assert "--raster" in refusal(write(cells))
    samples = read(write(cells), raster=True)
    assert sorted(samples.inputs) == ["column", "row"]
    where = [samples.points[:, samples.inputs.index(name)].astype(int) for name in ("row", "column")]
    assert np.array_equal(samples.values[:, 0], cells[tuple(where)])
    assert len(samples.values) == cells.size


def test_wide_tables_stay_tables(read):
    assert len(read(written(np.save, HILL), raster=False).inputs) == 11
    design = np.random.default_rng(0).random((50, 12))
    assert len(read(written(np.save, np.sort(design, axis=1))).inputs) == 11
    assert len(read(npz(X=design, t=np.arange(50.0) / 2, y=design[:, 0])).inputs) == 13


def test_an_array_goes_by_its_path(read, tmp_path):
    with pytest.importorskip("h5netcdf").File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"x": 9, "y": 6}
        for name, dims, data in [("x", "x", X), ("y", "y", Y), ("a/z", "yx", -Z), ("b/z", "yx", Z)]:
            file.create_variable(f"/{name}", tuple(dims), data=data)
    content = (tmp_path / "a.nc").read_bytes()
    assert same_rows(read(content, outputs="b/z"), CELLS)
    assert same_rows(read(content, outputs="/b/z", inputs="/x,y"), CELLS)
    assert read(content, outputs="b/z,a/z").values[0].tolist() == [Z[0, 0], -Z[0, 0]]
    runs = hdf5(**{"a": DATA[:, 0], "one/b": DATA[:, 0], "one/c": DATA[:, 1], "two/b": DATA[:, 1], "two/c": DATA[:, 2]})
    samples = read(runs, outputs="two/c")
    assert np.array_equal(table(samples), DATA)
    assert "'one/b', 'one/c'" in samples.notes[0]


STEPS = np.arange(6.0)
LAYERS = {
    "components": (Z[..., None] * [5, 1, 0.3, 100, 400, 2], True),
    "forces, then moments": (np.sin(X[:, None] / 9 + 2 * STEPS) * Y[:, None, None] * [1, 2, 3, 100, 200, 400], True),
    "members": (Z[..., None] + 20 * np.random.default_rng(0).random(12), True),
    "a slow wave": (Z[..., None] + 50 * np.sin(STEPS / 2), False),
    "growth": (Z[..., None] * 2**STEPS, False),
    "no change": (Z[..., None] + 0 * STEPS, False),
    "noise": (np.random.default_rng(0).random((6, 9, 12)), False),
}


@pytest.mark.parametrize("case", LAYERS)
def test_an_axis_of_unlike_slices_is_a_category(read, case):
    cells, is_category = LAYERS[case]
    # Five rows, so that no two axes have the same length.
    cells, down = cells[:5].copy(), Y[:5]
    cells[0, 0, 0] = np.nan
    samples = read(mat(x=X, y=down, loads=cells))
    words = [str(k) for k in range(cells.shape[2])]
    assert samples.categories == ({"axis3": words} if is_category else {})
    assert samples.points[:, 2].tolist() == np.indices(cells.shape)[2].ravel()[1:].tolist()
    assert ("as a category" in " ".join(samples.notes)) == is_category
    given = table_of(pytest.importorskip("xarray").DataArray(cells, {"y": down, "x": X}, ["y", "x", "part"]), None)
    assert given.points.categories == ({"part": words} if is_category else {})


def test_a_table_may_have_200_inputs(read, refusal, netcdf):
    design = np.random.default_rng(0).random((30, 202))
    assert np.array_equal(table(read(written(np.savetxt, design[:, 1:]))), design[:, 1:])
    assert np.array_equal(table(read(written(np.savetxt, design), inputs="2-51", outputs="52")), design[:, 1:52])
    assert "201 inputs, and the limit is 200" in refusal(written(np.savetxt, design))
    named = netcdf({"X": (("run", "input"), design[:, :50]), "y": ("run", design[:, 50])})
    assert np.array_equal(table(read(named)), design[:, :51])
    assert "looks like a raster" in refusal(written(pd.DataFrame(np.tile(HILL, 4)).to_csv))
    for convert in (np.asarray, pd.DataFrame):
        assert len(table_of(convert(design[:, :200]), design[:, -1]).points.names) == 200
        with pytest.raises(InputError, match="too many inputs"):
            table_of(convert(design[:, :201]), design[:, -1])
