import os
import shutil

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from browser import started


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None or os.name != "posix":
        (pytest.fail if os.environ.get("DDD_REQUIRE_BACKENDS") else pytest.skip)("chromium is not on the PATH")
    with started(program, tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture(scope="session")
def reactor():
    """Four inputs of different kinds. Two need a mesh, and the output is rough at low pressure and high temperature."""
    unit = np.random.default_rng(0).random((2000, 4))
    runs = pd.DataFrame(unit * [5, 300, 2, 90], columns=["pressure", "temperature", "flow", "angle"])
    bump = np.exp(-(((unit[:, :2] - [0.25, 0.7]) / 0.12) ** 2).sum(axis=1))
    found = ddd.diagnose(runs, pd.Series(bump + 0.2 * unit[:, 2], name="yield"), trials=20, suggest=3, rng=0)
    assert found.outputs[0].reduced.inputs == ["pressure", "temperature"]
    return found
