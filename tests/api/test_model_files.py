"""``Model.save`` and ``Model.load``, and the commands that write and read a model's file."""

import errno
import io
import json
import os
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from ddd_ref._cli import main
from programs import python

DATA = Path(__file__).parents[1] / "data"
SAMPLES = [DATA / f"{name}.ddd" for name in ("format-1", "format-1-state-2")]


def table(count, seed):
    unit = np.random.default_rng(seed).uniform(0.1 * seed, 1 - 0.1 * seed, (count, 2))
    days = pd.Timestamp("2020-03-01 06:00") + pd.to_timedelta(np.round(unit[:, 1] * 240), "h")
    runs = pd.DataFrame({"load": 10 ** (2 * unit[:, 0]), "day": days, "metal": np.resize(["tin", "zinc"], count)})
    wear = np.sin(3 * unit[:, 0]) + np.cos(np.round(unit[:, 1] * 240) / 100) + (runs.metal == "tin")
    return runs, pd.DataFrame({"wear": wear, "heat": runs.load**0.5})


(RUNS, VALUES), (NEW, TRUTH) = table(60, 0), table(8, 1)
VALUES.loc[:2, "heat"] = np.nan
TRUTH["heat"] = np.log(TRUTH.heat)


@pytest.fixture(scope="module")
def model():
    return ddd.fit(RUNS, VALUES, log=["load", "heat"], rng=0)


@pytest.fixture
def saved(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("wing.ddd")
    return Path("wing.ddd")


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, change(content) if member == name else content)


@pytest.mark.parametrize(("size", "linear"), [(150, False), (1200, False), (150, True)])
def test_another_process_predicts_the_same_bits(size, linear, tmp_path):
    points = np.random.default_rng(0).random((size + 500, 3))
    values = np.tanh(4 * points[:, 0] - 3 * points[:, 1]) + points[:, 2]
    model = ddd.fit(points[:size], values[:size], linear=linear, backend="scipy", trials=3, rng=0)
    np.save(tmp_path / "new.npy", new := points[size:].copy())
    points[:] = 0  # The model has its own copy.
    model.save(tmp_path / "a.ddd")
    python(f"""
        import os, numpy as np, ddd_ref as ddd
        os.chdir({str(tmp_path)!r})
        model, new = ddd.Model.load("a.ddd"), np.load("new.npy")
        np.save("found.npy", np.hstack([model.predict(new[0]), model.predict(new), model.assess(new).high]))
    """)
    expected = np.hstack([model.predict(new[0]), model.predict(new), model.assess(new).high])
    assert np.load(tmp_path / "found.npy").tobytes() == expected.tobytes()


def test_names_dates_categories_and_failed_runs_are_kept(model, saved, caplog):
    loaded = pickle.loads(pickle.dumps(ddd.Model.load(saved)))
    assert (repr(loaded), loaded.notes, loaded.errors) == (repr(model), model.notes, model.errors)
    for name, expected in vars(model.assess(RUNS)).items():
        assert np.array_equal(getattr(loaded.assess(RUNS), name), expected)
    assert not loaded.assess(RUNS).supported[:3, 1].any()
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("format.json", b'"state": ', b'"state": 100'),
        ("state.json", b'"warps"', b'"bends"'),
        ("state.json", b'"kernel.Kernel"', b'"state.get_backend"'),
    ],
)
def test_a_state_that_cannot_be_used_is_fitted_again(model, saved, name, old, new, caplog):
    rewrite(saved, name, lambda text: text.replace(old, new))
    assert np.array_equal(ddd.Model.load(saved).predict(NEW), model.predict(NEW))
    assert "fits the file's table again" in caplog.text


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.stem)
def test_the_samples_open(sample, caplog):
    """If the newest one's predictions change, raise ``STATE`` and add a sample. Never renew one."""
    found = ddd.Model.load(sample).predict(NEW)
    assert found == pytest.approx(TRUTH.to_numpy(), abs=0.01)
    assert ("fits the file's table again" in caplog.text) == (sample != SAMPLES[-1])
    if sample == SAMPLES[-1]:
        assert found == pytest.approx(np.loadtxt(sample.with_suffix(".txt")), abs=1e-7)


def survey():
    """Twelve lines with an offset each, and so many rows that they are solved in patches."""
    points = np.stack(np.meshgrid(np.linspace(0, 1, 12), np.linspace(0, 1, 70), indexing="ij"), -1).reshape(-1, 2)
    offsets = np.random.default_rng(0).normal(0, 0.1, 12).repeat(70)
    return points, np.sin(3 * points[:, 0] + 5 * points[:, 1]) + offsets


def test_the_sample_with_offsets_and_patches_predicts_as_it_did(caplog):
    model, (points, values) = ddd.Model.load(DATA / "format-1-lines.ddd"), survey()
    saved = np.loadtxt(DATA / "format-1-lines.txt")
    found = model.assess(saved[:, :2])
    assert np.column_stack([found.values, found.error]) == pytest.approx(saved[:, 2:], abs=1e-5)
    assert model.predict(points) == pytest.approx(values, abs=0.03)
    assert caplog.text == ""


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("format.json", lambda text: text.replace(b'"format": 1', b'"format": 2'), "has format 2"),
        ("model.json", lambda text: text[:-9], "damaged"),
        ("model.json", lambda text: b" " * 2**27, "too large: it holds 134,2"),
        ("0.npy", lambda _: npy(np.array([{}])), "damaged.*allow_pickle"),
        ("0.npy", lambda _: npy(np.zeros(1)).replace(b"(1,), }" + 14 * b" ", b"(100000000000000,), }"), "damaged"),
    ],
)
def test_a_bad_part_is_refused(saved, name, change, message):
    rewrite(saved, name, change)
    with pytest.raises(ddd.InputError, match=message):
        ddd.Model.load(saved)


def test_a_changed_byte_is_refused_or_harmless(model, saved):
    whole, rng, refused = saved.read_bytes(), np.random.default_rng(0), 0
    for at in rng.integers(len(whole), size=60):
        saved.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert np.array_equal(ddd.Model.load(saved).predict(NEW), model.predict(NEW))
        except ddd.InputError:
            refused += 1
    assert refused > 40
    for content in (b"", whole[:-30], b"x,y\n1,2\n"):
        saved.write_bytes(content)
        with pytest.raises(ddd.InputError, match="damaged, or is no model's file"):
            ddd.Model.load(saved)
    with pytest.raises(ddd.InputError, match="cannot read absent"):
        ddd.Model.load("absent")


def test_a_full_disk_leaves_the_earlier_file(model, saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    saved.write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ddd.InputError, match="No space"):
        model.save(saved)
    assert (os.listdir(), saved.read_text()) == (["wing.ddd"], "earlier")


def test_the_commands_and_python_read_each_others_files(model, saved, capsys):
    def predicted(source):
        assert main(["predict", *source.split(), "--at", "new.csv"]) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))[["wear_predicted", "log(heat)_predicted"]].to_numpy()

    pd.concat([RUNS, VALUES], axis=1).to_csv("runs.csv", index=False)
    NEW.to_csv("new.csv", index=False)
    assert predicted("wing.ddd") == pytest.approx(model.predict(NEW), abs=1e-6)
    line = "runs.csv --inputs load,day,metal --outputs wear,heat --log load,heat"
    assert main(["fit", *line.split(), "--out", "made/own.ddd", "--json"]) == 0
    assert [output["name"] for output in json.loads(capsys.readouterr().out)["outputs"]] == model.outputs
    assert np.array_equal(predicted("made/own.ddd"), predicted(line))
    assert ddd.Model.load("made/own.ddd").predict(NEW) == pytest.approx(predicted(line), abs=1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit runs.csv --out runs.csv", "must end in .ddd"),
        ("fit wing.ddd --out wing.ddd", "would overwrite"),
        ("predict wing.ddd --at new.csv --log load", "fitted already, so --log"),
        ("predict wing.ddd --at new.csv --no-rescale", "fitted already, so --rescale"),
    ],
)
def test_flags_that_cannot_apply_are_refused(saved, line, message, capsys):
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
