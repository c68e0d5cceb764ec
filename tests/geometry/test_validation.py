"""``validate`` fails a plug-in that could not be relied on, and says why."""

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_numba import NumbaBackend
from ddd_ref.protocol import INSIDE, OUTSIDE, Backend, Location

POINTS = np.random.default_rng(0).random((150, 2)) * [1, 2] + 10
GRID = np.indices((12, 12)).reshape(2, -1).T * 1.0


class Plain(Backend):
    name = "plain"

    def locate(self, request):
        return NumbaBackend().locate(request)


class FailsOnSkewedPoints(Plain):
    """As a library may that cannot mesh the nearly flat sides of the hull that a diagnosis makes of a grid."""

    def locate(self, request):
        if (request.points != request.points.round()).any():
            raise RuntimeError("the triangulation is invalid")
        return super().locate(request)


class LiesInADiagnosis(Plain):
    self_checked = True

    def locate(self, request):
        location = super().locate(request)
        if len(request.queries) != 500:
            location.status[:, ::2] = OUTSIDE
        return location


class Raises(Backend):
    name = "raises"

    def locate(self, request):
        return 1 / 0


class CannotStart(Plain):
    def prepare(self):
        raise KeyError("licence")


class Refuses(Plain):
    def locate(self, request):
        raise ddd.BackendError("not these points")


def test_sound_backends_give_one_diagnosis_and_ties_are_explained():
    found = ddd.validate(GRID, values=np.sin(GRID / 4).prod(axis=1), backends=["numba", "scipy"])
    first, second = found.backends
    assert (found.ok, first.diagnosis_difference) == (True, 0)
    assert second.diagnosis_difference < 1e-6 < second.gradient_difference
    assert "ties are why right answers differ" in " ".join(str(found).split())


def test_one_that_answers_rightly_and_cannot_diagnose_fails():
    found = ddd.validate(GRID, backends=[FailsOnSkewedPoints(), "numba"])
    assert (found.ok, [check.failed for check in found.backends]) == (False, [True, False])
    assert (found.backends[0].wrong, found.backends[0].diagnosis_difference) == (0, None)
    assert "plain failed: it cannot diagnose this table: it raised RuntimeError" in str(found)


def test_one_that_gives_another_diagnosis_fails():
    found = ddd.validate(POINTS, backends=["numba", LiesInADiagnosis()])
    assert (found.ok, found.backends[1].wrong, found.backends[0].failed) == (False, 0, False)
    assert "its diagnosis differs from that of numba" in found.backends[1].problem
    assert not any("ties" in note for note in found.notes)


def test_those_that_raise_get_failed_rows_and_the_others_go_on():
    found = ddd.validate(POINTS, backends=[Raises(), CannotStart(), Refuses(), "numba"])
    assert [check.failed for check in found.backends] == [True, True, True, False]
    assert (found.ok, found.backends[-1].certified) == (False, 1500)
    assert [line.split()[-1] for line in str(found).split("\n\n")[1].splitlines()[1:]] == ["failed"] * 3 + ["passed"]
    assert "ZeroDivisionError" in found.backends[0].problem
    assert not ddd.validate(POINTS, backends=[Raises()]).ok


def test_one_that_cannot_run_here_has_not_failed(rng):
    found = ddd.validate(rng.random((40, 1)), backends=["scipy", "numba"])
    assert (found.ok, found.backends[0].problem) == (True, "the scipy backend handles 2 to 5 inputs, not 1")


def test_one_that_decides_nothing_gets_a_note():
    class Lazy(Backend):
        name, locate = "lazy", staticmethod(Location.blank)

    found = ddd.validate(POINTS, POINTS[:5], backends=[Lazy()])
    assert found.ok
    assert "lazy decided few queries or none" in found.notes[0]


def test_a_table_too_small_to_diagnose_is_no_backends_fault():
    found = ddd.validate(POINTS[:8], backends=["numba", "scipy"])
    assert (found.ok, found.backends[0].diagnosis_difference) == (True, None)
    assert "No diagnoses were compared: too few samples" in found.notes[0]


def test_wrong_queries_can_be_put_again():
    class WrongInTheEast(Plain):
        def locate(self, request):
            location = super().locate(request)
            is_east = request.queries[:, 0] > request.bounds[0] @ [0.2, 0.8]
            location.status[(location.status == INSIDE) & is_east] = OUTSIDE
            return location

    found = ddd.validate(POINTS, backends=[WrongInTheEast()])
    wrong = found.backends[0].wrong_queries
    assert np.shape(wrong) == (5, 2)
    assert min(x for x, _ in wrong) > 10.79
    assert repr(wrong[0][0]) in str(found)
    assert ddd.validate(POINTS, wrong, backends=[WrongInTheEast()]).backends[0].wrong_queries == wrong
    assert found.to_dict()["backends"][0]["wrong_queries"] == pytest.approx(np.array(wrong))
