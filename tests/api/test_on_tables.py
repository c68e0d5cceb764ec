import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from brief import slow
from ddd_ref._base.settings import Settings
from ddd_ref._method.schedule import plan_sizes


def smooth(points):
    return np.sin(2 * points).sum(axis=1)


@pytest.mark.parametrize(
    ("dim", "slack", "trials"), [slow(1, 0.2, 30), (2, 0.2, 30), slow(5, 0.2, 30), slow(8, 0.5, 16)]
)
def test_a_quadratic_reads_two_and_noise_zero(rng, dim, slack, trials):
    points = rng.uniform(-1, 1, (20_000, dim))
    values = np.column_stack([(points**2).sum(axis=1), rng.normal(size=20_000)])
    bowl, noise = ddd.diagnose(points, values, trials=trials, levels=4, query_count=256, rng=0).outputs
    assert (bowl.rate, noise.rate) == pytest.approx((2, 0), abs=slack)
    if 1 < dim < 8:
        assert (bowl.gradient_rate, noise.gradient_rate) == pytest.approx((1, -1), abs=0.3)
        assert (bowl.verdict, noise.verdict) == ("resolved", "unresolved")


@pytest.mark.parametrize(("norm", "kink", "jump"), [(1, 2, 1), (2, 1.5, 0.5), (4, 1.25, 0.25)])
@pytest.mark.slow
def test_kinks_and_jumps_converge_as_theory_says(rng, norm, kink, jump):
    """In L^p a kink has the rate 1 + 1/p, and a jump 1/p."""
    points = rng.uniform(-1, 1, (10_000, 3))
    along = points @ [0.5, 0.7, -0.4]
    found = ddd.diagnose(points, np.column_stack([abs(along), np.sign(along)]), trials=40, levels=4, norm=norm, rng=0)
    assert [output.rate for output in found.outputs] == pytest.approx([kink, jump], abs=0.2)


@pytest.mark.slow
def test_the_reference_files(reference_data):
    lidar = np.load(reference_data / "lidar_10k.npy")
    levels = ddd.diagnose(lidar[:, :2], lidar[:, 2], rng=0).outputs[0].levels
    assert (levels[2].rate.mean, levels[-1].rate.mean) == pytest.approx((0.9, 0.3), abs=0.15)
    for name, verdict in (("paraboloid", "resolved"), ("griewank", "unresolved")):
        table = np.loadtxt(reference_data / f"{name}_5d.csv", delimiter=",")
        assert ddd.diagnose(table[:, :5], table[:, 5], rng=0).outputs[0].verdict == verdict


def test_the_seed_alone_decides_the_bits(rng):
    points = rng.random((150, 3))
    run = lambda **options: ddd.diagnose(points, smooth(points), trials=5, suggest=3, **options)  # noqa: E731
    assert run(rng=3, threads=1) == run(rng=3, threads=4) == run(rng=3, threads=16)
    assert run(rng=3).outputs != run(rng=4).outputs
    unseeded = run()
    assert run(rng=unseeded.seed) == unseeded
    assert run(rng=np.random.default_rng(1)) == run(rng=np.random.default_rng(1))


def test_levels_names_and_spacings(rng):
    frame = pd.DataFrame(rng.random((10_000, 2)) * [100, 300], columns=["x", "y"])
    found = ddd.diagnose(frame, (frame.x * frame.y).rename("area"), trials=3, rng=0)
    levels = found.outputs[0].levels
    assert (found.inputs, found.outputs[0].name, found.queries) == (["x", "y"], "area", "sobol")
    assert [level.samples for level in levels] == [79, 157, 313, 625, 1250, 2500, 5000, 10_000]
    assert levels[-1].spacing == pytest.approx(2, rel=1e-3)
    assert [level.rate is None for level in levels[:3]] == [True, True, False]
    assert levels[-1].rate.mean == pytest.approx(np.mean(levels[-1].trial_rates))


def test_an_output_does_not_depend_on_the_others(rng):
    points, noise = rng.random((200, 2)), rng.normal(size=200)
    alone = ddd.diagnose(points, smooth(points), trials=4, rng=0).outputs[0]
    beside = ddd.diagnose(points, np.column_stack([1e9 * noise, smooth(points)]), trials=4, rng=0).outputs[1]
    assert (beside.rate, beside.error_estimate) == pytest.approx((alone.rate, alone.error_estimate), rel=1e-9)


@pytest.mark.parametrize("offset", [0, 6.2e6])
@pytest.mark.slow
def test_constants_and_planes_are_linear(rng, offset):
    near = rng.random((2000, 3))
    values = np.column_stack(
        [np.zeros(2000), np.full(2000, 1e9 / 3), near @ [1, -2, 3], (near + offset) @ [1e-3, 5, 3]]
    )
    found = ddd.diagnose(near + offset, values, trials=5, suggest=2, target_error=1e-3, rng=0)
    assert [(output.verdict, output.rate, output.noise_level) for output in found.outputs] == [
        ("linear", None, None)
    ] * 4


def test_a_small_curve_on_a_large_offset_is_not_linear(rng):
    points = rng.random((2000, 2))
    assert ddd.diagnose(points, 1e6 + smooth(points), trials=20, rng=0).outputs[0].verdict == "resolved"


def test_given_queries_and_the_lattice_agree_and_outside_ones_are_counted(rng):
    points = rng.random((500, 2))
    axes = [np.linspace(*np.quantile(column, [0.25, 0.75]), 10) for column in points.T]
    own = np.array([[a, b] for a in axes[0] for b in axes[1]])
    lattice = ddd.diagnose(points, smooth(points), trials=4, rng=0, queries_per_axis=10, query_fraction=0.5)
    given = ddd.diagnose(points, smooth(points), trials=4, rng=0, queries=np.concatenate([own, own[:25] + 2]))
    assert (lattice.queries, given.queries) == ("lattice", "given")
    assert given.outputs[0].rate == pytest.approx(lattice.outputs[0].rate, abs=1e-9)
    assert given.outputs[0].levels[-1].outside == pytest.approx(0.2)


@pytest.mark.slow
def test_extrapolation_keeps_queries_near_the_hull(rng):
    points = rng.random((500, 2))
    options = {"trials": 2, "rng": 0, "queries_per_axis": 5, "query_fraction": 1}
    assert ddd.diagnose(points, smooth(points), **options).outputs[0].levels[-1].outside == pytest.approx(16 / 25)
    assert ddd.diagnose(points, smooth(points), extrapolate=0.5, **options).outputs[0].levels[-1].outside == 0


@pytest.mark.slow
def test_without_rescaling_the_geometry_is_the_callers(rng):
    points = rng.random((3000, 2)) * [100, 1]
    kept, mapped = (
        ddd.diagnose(points, np.sin(points[:, 0]), trials=10, rng=0, rescale=flag) for flag in (False, True)
    )
    assert kept.outputs[0].error_estimate < mapped.outputs[0].error_estimate / 10


def test_an_input_that_is_rarely_switched_on(rng):
    """The first rows of about half of the shuffles are flat."""
    points = np.column_stack([rng.random((2000, 2)), np.arange(2000) < 12])
    found = ddd.diagnose(points, smooth(points), trials=6, rng=0, queries="sobol", discrete=False)
    assert found.outputs[0].levels[0].outside > 0.3


def test_schedules():
    paper = plan_sizes(200_000, 2, Settings(schedule="paper", growth=1.4641, first_size=9))
    assert (paper[0][7:9], paper[0][-1], set(paper[1])) == ([856, 1795], 166_827, {1.4641})
    assert plan_sizes(1000, 3, Settings(growth=2, first_size=10))[0] == [16, 125, 1000]
    assert plan_sizes(1000, 3, Settings(levels=3))[0] == [250, 500, 1000]


@pytest.mark.parametrize("dim", [1, 2, 5])
@pytest.mark.parametrize("schedule", ["constant", "paper"])
def test_the_number_needed_is_the_least_that_works(dim, schedule):
    settings = Settings(schedule=schedule)
    with pytest.raises(ddd.InputError, match="too few samples") as caught:
        plan_sizes(dim + 2, dim, settings)
    needed = int(str(caught.value).split("needs ")[1].split()[0])
    assert len(plan_sizes(needed, dim, settings)[0]) >= 3
    with pytest.raises(ddd.InputError, match=f"needs {needed} "):
        plan_sizes(needed - 1, dim, settings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 0}, "trials must be a whole number from 1"),
        ({"trials": 2.5}, "trials must be a whole number"),
        ({"trails": 5}, "unknown option 'trails': did you mean 'trials'"),
        ({"seed": 5}, "did you mean 'rng'"),
        ({"rng": -1}, "seed"),
        ({"rng": "x"}, "rng must be"),
        ({"growth": 1}, "growth must be a number above 1"),
        ({"growth": 1.00001}, "too small to add a sample"),
        ({"schedule": "x"}, "one of constant, paper"),
        ({"norm": 0.5}, "norm must be"),
        ({"first_size": 400}, "too few samples: 500.*needs 1,597"),
        ({"queries_per_axis": 10**6}, "too many queries in a lattice"),
        ({"queries": [[5.0, 5.0]]}, "no query lies inside"),
        ({"queries": np.empty((0, 2))}, "queries is empty"),
        ({"merge_distance": 0.5}, "after merging 499 .* too few samples"),
        ({"executor": 4}, "executor must be"),
    ],
)
def test_bad_options(rng, options, message):
    points = rng.random((500, 2))
    with pytest.raises(ddd.InputError, match=message):
        ddd.diagnose(points, smooth(points), **{"trials": 2} | options)


def test_an_outlier_that_stretches_an_input_is_named(rng):
    points = rng.random((1000, 2))
    points[5, 1] = -9999
    assert "stretch the input 'x2'" in ddd.diagnose(points, smooth(points), trials=2, rng=0).notes[1]
    points[5, 1] = 1e20
    with pytest.raises(ddd.InputError, match="stretch the input 'x2'"):
        ddd.diagnose(points, smooth(points), trials=2)
