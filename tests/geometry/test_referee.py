"""The referee must catch backends that are broken on purpose."""

import itertools

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_numba import NumbaBackend
from ddd_ref._geometry.coordinates import Frame, bounding_box
from ddd_ref._geometry.exact import ball_is_empty, delaunay_simplex
from ddd_ref._geometry.hull import project
from ddd_ref._geometry.referee import CERTIFIED, DOUBTFUL, WRONG, judge
from ddd_ref.protocol import INSIDE, OUTSIDE, UNDECIDED, Backend, Location, Request
from oracle import delaunay_simplices


class Broken(Backend):
    name = "broken"

    def __init__(self, damage):
        self.damage = damage

    def locate(self, request):
        return self.damage(request, NumbaBackend().locate(request))


def stretched_mesh(request, _):
    """Every simplex holds its query with the right weights, but the mesh is not Delaunay."""
    stretch = np.array([30.0, 1.0, 1.0])
    arrays = request.points * stretch, request.queries * stretch
    return NumbaBackend().locate(Request(*arrays, request.sizes, request.bounds * stretch[:, None], request.tolerance))


def changed(part, value):
    def damage(_, location):
        array = getattr(location, part)
        array[-1, 0] = value(array[-1, 0])
        return location

    return damage


DAMAGES = {
    "not Delaunay": stretched_mesh,
    "weights in the wrong order": changed("weights", lambda weights: weights[::-1].copy()),
    "weights that do not sum to one": changed("weights", lambda weights: weights * 1.001),
    "weights that are NaN": changed("weights", lambda weights: np.nan),
    "false outside": changed("status", lambda _: OUTSIDE),
    "unknown status": changed("status", lambda _: 9),
    "vertex out of range": changed("vertices", lambda vertices: vertices + 10**6),
}


@pytest.fixture
def problem(rng):
    return rng.random((400, 3)), 0.3 + 0.4 * rng.random((50, 3))


@pytest.mark.parametrize("name", DAMAGES)
def test_validate_names_the_backend_that_is_wrong(problem, name):
    found = ddd.validate(*problem, backends=[Broken(DAMAGES[name]), "numba", "scipy"])
    assert not found.ok
    assert [check.wrong > 0 for check in found.backends] == [True, False, False]
    assert found.backends[0].wrong == 1 or name == "not Delaunay"
    assert found.backends[1].identical == 150
    assert "Wrong answers from: broken" in str(found)


@pytest.mark.parametrize("name", DAMAGES)
def test_a_wrong_answer_is_an_error_never_a_value(problem, name):
    with pytest.raises(ddd.BackendError, match=r"broken backend answered \d+ of 50 queries wrongly"):
        ddd.interpolate(problem[0], np.zeros(400), problem[1], backend=Broken(DAMAGES[name]))


def test_an_answer_of_the_wrong_shape_is_an_error(problem):
    with pytest.raises(ddd.BackendError, match="did not return a Location"):
        ddd.interpolate(problem[0], np.zeros(400), problem[1], backend=Broken(lambda *_: None))


def test_undecided_answers_are_settled_exactly(problem, rng):
    points, values, queries = problem[0], rng.random(400), rng.random((30, 3))
    undecided = Broken(lambda request, _: Location.blank(request))
    found, expected = (ddd.interpolate(points, values, queries, backend=backend) for backend in (undecided, "scipy"))
    np.testing.assert_allclose(found.values, expected.values, atol=1e-12)
    assert ddd.validate(points, queries, backends=[undecided]).backends[0].settled == 90


def test_ties_are_counted_apart(rng):
    points = np.array(list(itertools.product(range(6), repeat=3)), float)
    first, second = ddd.validate(points, 1 + 3 * rng.random((60, 3)), backends=["numba", "scipy"]).backends
    assert (first.identical, second.certified) == (180, 180)
    assert second.ties > 0
    assert second.identical + second.ties == 180


def test_a_large_table_is_cut_and_the_result_says_so(rng):
    found = ddd.validate(rng.random((900, 2)), backends="numba", max_samples=200)
    assert found.sizes == [50, 100, 200]
    assert "200 of the 900" in found.notes[0]


def grade(points, query, vertices, weights, status=INSIDE):
    points = np.array(points, float)
    request = Frame.around(bounding_box(points)).request(points, np.array([query], float), [len(points)], 1)
    return judge(request, Location(np.array([[vertices]]), np.array([[weights]], float), np.array([[status]])))[0, 0]


@pytest.mark.parametrize(
    ("intrusion", "expected"), [(-1e-3, CERTIFIED), (0, CERTIFIED), (1e-9, DOUBTFUL), (1e-5, WRONG)]
)
def test_how_deep_a_point_may_be_in_the_ball(intrusion, expected):
    points = [[0, 0], [1, 0], [0, 1], [1 - intrusion, 1 - intrusion]]
    assert grade(points, [0.25, 0.25], [0, 1, 2], [0.5, 0.25, 0.25]) == expected


def test_single_answers():
    line = [[0, 0], [1, 0], [2, 0], [1, 1]]
    assert grade(line, [0.5, 0], [0, 1, 2], [0.5, 0.5, 0]) == WRONG  # no volume
    assert grade(line, [0.5, 0], [0, 1, 3], [0.5, 0.5, 0]) == CERTIFIED
    assert grade(line, [1.5, 0], [0, 1, 3], [-0.5, 1.5, 0]) == WRONG  # a negative weight
    assert grade(line, [0.5, 0], [0, 0, 0], [0, 0, 0], OUTSIDE) == DOUBTFUL  # on the hull
    assert grade(line, [0.5, -1e-9], [0, 0, 0], [0, 0, 0], OUTSIDE) == CERTIFIED
    assert grade(line, [0.5, 1e-4], [0, 0, 0], [0, 0, 0], OUTSIDE) == WRONG
    assert grade(line, [0.5, 0.1], [0, 0, 0], [0, 0, 0], UNDECIDED) == DOUBTFUL


def test_slivers_beyond_floating_point_are_judged_exactly():
    points = [[0, 0], [1, 1], [0.5, 0.5 + 2**-50], [0.25, 0.25 + 2**-51], [0, 1]]
    assert grade(points, [0.5, 0.5], [0, 1, 2], [0.5, 0.5, 0]) == DOUBTFUL
    assert grade(points, [0.5, 0.5], [0, 1, 3], [0.5, 0.5, 0]) == CERTIFIED
    assert ball_is_empty(np.array(points), np.array([0, 1, 2])) is False
    assert ball_is_empty(np.array(points), np.array([0, 1, 3])) is True
    assert ball_is_empty(np.array(points), np.array([0, 2, 3])) is None


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_exact_walk_against_the_oracle(rng, dim):
    for _ in range(12):
        points = np.concatenate([np.zeros((1, dim)), np.eye(dim), rng.integers(0, 4, (4, dim))]) / 10
        for query in [*rng.integers(0, 6, (3, dim)) / 20, points[-1], points.mean(axis=0)]:
            right, found = delaunay_simplices(points, query), delaunay_simplex(points, query)
            assert (found is not None) == bool(right)
            if found:
                assert dict(zip(*found, strict=True)) == pytest.approx(right[frozenset(found[0])])


@pytest.mark.parametrize("dim", [2, 4, 7])
def test_the_distance_to_a_cube(rng, dim):
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=dim)))
    for query in rng.uniform(-0.5, 1.5, (20, dim)):
        assert project(corners - query).distance == pytest.approx(np.linalg.norm(query - query.clip(0, 1)), abs=1e-12)
