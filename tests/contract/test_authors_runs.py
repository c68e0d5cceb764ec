"""Replay four runs of the authors' own program (github.com/LLNL/ddd at 0a8bb52)."""

import json

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._base.settings import Settings
from ddd_ref._method.queries import lattice
from ddd_ref._method.schedule import plan_sizes


@pytest.fixture(params=range(4))
def run(request, reference_data):
    return json.loads((reference_data / "authors_runs.json").read_text())[request.param]


def samples_and_queries(run, folder):
    if "data" in run:
        table = np.load(folder / run["data"])[np.random.RandomState(run["row_order_seed"]).permutation(10_000)]
        box = np.percentile(table[:, :2], run["query_percentiles"], axis=0).T
        return table[:, :2], table[:, 2], lattice(box, run["queries_per_axis"])
    rng, dim = np.random.default_rng(run["seed"]), run["dim"]
    batches = [rng.random((run["sizes"][0], dim))] + [rng.random((2, k, dim))[1] for k in np.diff(run["sizes"])]
    x = (2 * np.concatenate(batches) - 1) * run["box_half_width"]
    assert run["function"] == "ripple"
    values = 1 + (x**2).sum(axis=1) / 4000 - np.prod(np.cos(x) / np.sqrt(np.arange(1, dim + 1)), axis=1)
    return x, values, lattice(np.tile([-1.0, 1.0], (dim, 1)) * run["query_half_width"], run["queries_per_axis"])


@pytest.mark.slow
def test_differences_and_rates(backend, needs, run, reference_data):
    points, values, queries = samples_and_queries(run, reference_data)
    needs(points.shape[1])
    found = ddd.convergence(points, values, queries, run["sizes"], growth=run["growth"], backend=backend)
    np.testing.assert_allclose(found.difference, run["rms_difference"], rtol=1e-9, atol=0)
    np.testing.assert_allclose(found.gradient_difference, run["gradient_rms_difference"], rtol=1e-9, atol=0)
    np.testing.assert_allclose(found.rate, run["rate"], rtol=0, atol=1e-9)
    np.testing.assert_allclose(found.gradient_rate, run["gradient_rate"], rtol=0, atol=1e-9)


def test_the_paper_schedule_gives_their_sizes(run):
    settings = Settings(schedule="paper", growth=run["growth"], first_size=run["sizes"][0])
    assert plan_sizes(run["sizes"][-1] + 100, run.get("dim", 2), settings)[0] == run["sizes"]
