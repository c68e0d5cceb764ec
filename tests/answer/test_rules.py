"""The rules on the rate. A finished checkpoint is given the rates to be judged, and is then resumed."""

import numpy as np
import pytest

import ddd_ref as ddd

POINTS = np.random.default_rng(7).random((300, 2))
BOWL, NOISE = (POINTS**2).sum(axis=1), np.random.default_rng(8).standard_normal(300)


class Table:
    def __init__(self, folder, values, **options):
        self.folder, self.values, self.options = folder, values, options
        self.diagnose()
        low, high = self.with_trials([0, 0], 1, 2).rate_interval
        self.half_width = (high - low) / 2  # for trials that scatter by 1

    def diagnose(self):
        options = {"trials": 4, "query_count": 64, "checkpoint": self.folder, "rng": 0} | self.options
        return ddd.diagnose(POINTS, self.values, **options).outputs[0]

    def with_trials(self, finest, scatter, smooth):
        for number, path in enumerate(sorted(self.folder.glob("trial-*.npz"))):
            with np.load(path) as saved:
                trial = dict(saved)
            trial["rate"][-2:, 0] = np.add(finest, scatter * (-1) ** number)
            trial["smooth_rate"][:] = smooth
            np.savez(path, **trial)
        return self.diagnose()

    def verdict(self, finest, half, smooth=2.0):
        """For these two finest rates, whose intervals reach ``half`` each way, where a smooth function reads so."""
        output = self.with_trials(finest, half / self.half_width, smooth)
        assert output.rate_interval == pytest.approx(np.mean(finest) + np.array([-half, half]))
        return output.verdict, output.reasons


@pytest.fixture(scope="module")
def bowl(tmp_path_factory):
    return Table(tmp_path_factory.mktemp("bowl"), BOWL)


@pytest.mark.parametrize(
    ("rate", "half", "smooth", "label", "reason"),
    [
        (2.0, 0.1, 2.0, "resolved", "rate_near_2"),
        (1.8, 0.4, 2.0, "inconclusive", "rate_uncertain"),
        (1.5, 0.1, 2.0, "partial", "rate_between"),
        (2.2, 0.1, 3.0, "partial", "rate_between"),
        (1.2, 0.1, 1.2, "inconclusive", "smooth_reads_low"),
        (0.4, 0.4, 2.0, "inconclusive", "rate_uncertain"),
        (0.1, 0.1, 2.0, "unresolved", "rate_near_0"),
        (0.1, 0.5, 2.0, "inconclusive", "rate_uncertain"),
        (0.1, 0.1, 0.4, "inconclusive", "smooth_reads_low"),
    ],
)
def test_the_rate_decides(bowl, rate, half, smooth, label, reason):
    assert bowl.verdict([rate, rate], half, smooth) == (label, [reason])


def test_levels_that_disagree_are_not_resolved(bowl):
    assert bowl.verdict([5.85, 0.33], 0.2) == ("inconclusive", ["levels_disagree"])


def test_a_rate_far_above_2_needs_a_small_error(bowl, tmp_path):
    assert bowl.verdict([11.5, 11.5], 0.5) == ("resolved", ["rate_near_2"])
    assert Table(tmp_path, NOISE).verdict([11.5, 11.5], 0.5) == ("inconclusive", ["error_large"])


def test_a_rate_with_no_error_is_not_resolved(tmp_path):
    mostly_outside = np.r_[POINTS[:2] / 2 + 0.25, POINTS[:62] / 100 + [1, 0.5]]
    table = Table(tmp_path, BOWL, queries=mostly_outside, query_count=None)
    assert table.verdict([11.5, 11.5], 0.5) == ("inconclusive", ["error_unknown"])
