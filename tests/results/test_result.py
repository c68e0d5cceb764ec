import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ddd_ref as ddd
from ddd_ref._base.files import write_whole
from ddd_ref._results.figure import image_bytes
from ddd_ref._results.result import FORMAT

SAMPLES = Path(__file__).parents[1] / "data"
NAMES = ["$\\bad{x$ \x1b[31m", "<b>y</b>", "=1+1 $\\worse$ 温度"]


@pytest.fixture(scope="module")
def result():
    points = np.random.default_rng(0).random((3000, 2))
    values = pd.DataFrame({NAMES[2]: np.sin(30 * points[:, 0]), "flat": 0.0})
    return ddd.diagnose(pd.DataFrame(points, columns=NAMES[:2]), values, trials=10, suggest=4, norm=np.inf, rng=0)


def test_saved_and_loaded(result, tmp_path):
    result.save(tmp_path / "result.json")
    assert ddd.load(tmp_path / "result.json") == ddd.load(tmp_path) == result
    assert json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail) == result.to_dict()


def is_within(saved, loaded):
    if isinstance(saved, dict):
        return all(key in loaded and is_within(saved[key], loaded[key]) for key in saved if key != "format")
    if isinstance(saved, list):
        return len(saved) == len(loaded) and all(map(is_within, saved, loaded))
    return saved == loaded


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
@pytest.mark.parametrize("kind", ["table", "sweep", "runs", "grid"])
def test_a_sample_of_every_format_opens_whole(version, kind):
    path = SAMPLES / f"format-{version}-{kind}.json"
    loaded = ddd.load(path)
    assert is_within(json.loads(path.read_text()), loaded.to_dict())
    assert (loaded.outputs[0].reduced or loaded.outputs[0]).verdict in str(loaded)
    assert image_bytes(loaded.figure()).startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "not JSON"),
        (lambda text: "[]", "no format number"),
        (lambda text: text.replace('"format": 1', '"format": 99'), "format 99.*upgrade"),
        (lambda text: text.replace('"q10"', '"q"'), "damaged: rate lacks q10"),
        (lambda text: text.replace('"dim": 2', '"dim": "two"'), "damaged: dim cannot be 'two'"),
    ],
)
def test_other_files_are_refused(result, tmp_path, change, message):
    (tmp_path / "other.json").write_text(change(json.dumps(result.to_dict())))
    with pytest.raises(ddd.InputError, match=message):
        ddd.load(tmp_path / "other.json")


def test_names_stay_text(result):
    assert "\x1b" not in str(result)
    assert "\\x1b[31m" in str(result)
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;y" in result._repr_html_()
    assert b"PNG" in image_bytes(result.figure())  # As mathematics, these names would not parse.


def test_to_frame(result):
    frame, level = result.to_frame(), result.outputs[0].levels[-1]
    row = frame[frame.output == NAMES[2]].iloc[-1]
    assert (row.samples, row.rate, row.gradient_rate_q90) == (3000, level.rate.mean, level.gradient_rate.q90)
    assert (frame.drop(columns=["output", "samples"]).dtypes == "float64").all()


def test_plot_draws_the_mean_on_the_given_axes(result):
    ax, levels = Figure().subplots(), result.outputs[0].reduced.levels[2:]
    assert result.plot(ax=ax, output=NAMES[2], gradient=True) is ax
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["mean"].tolist() == [[level.samples, level.gradient_rate.mean] for level in levels]
    assert (lines["resolved"][0, 1], lines["noise"][0, 1]) == (1, -1)
    with pytest.raises(ddd.InputError, match="no output 'z'"):
        result.plot(ax, output="z")


def test_a_full_disk_leaves_the_old_files(tmp_path, monkeypatch):
    paths, calls = [tmp_path / "a", tmp_path / "b"], iter([None, OSError(28, "No space left on device")])
    write_whole(dict.fromkeys(paths, b"old"))

    def sync(_):
        if error := next(calls):
            raise error

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(ddd.InputError, match=r"cannot write to .*b: No space left"):
        write_whole(dict.fromkeys(paths, b"new"))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == dict.fromkeys(paths, b"old")


def test_a_report_without_a_rate_claims_no_trials(rng):
    points = rng.random((60, 14))
    assert "No trials, " in str(ddd.diagnose(points, rng.normal(size=60), rng=0))
