"""The fits here are mostly the functions themselves, so that only the placing is tested."""

import threading

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist, pdist

import ddd_ref as ddd
from brief import slow
from ddd_ref._geometry.registry import get_backend
from ddd_ref._method.meshes import Locator
from ddd_ref._method.normalisation import Normalisation
from ddd_ref._sampling import Fit, next_points

SQUARE = np.array([[0.0, 1.0], [0.0, 1.0]])
CORNERS = np.array([[0.0, 0.0], [0, 1], [1, 0], [1, 1]])


def wave(x):
    return np.sin(4 * x[:, 0]) * np.cos(3 * x[:, -1])


def front(x):
    return np.tanh(25 * (x[:, 0] - 0.4 - 0.2 * x[:, 1]))


def exact(f):
    return Fit(lambda x, cells: (f(x), np.zeros(len(x))), 0.0)


def fitted(x, values, cells=None, noise=0.0):
    table = (lambda at, within: at) if cells is None else (lambda at, within: np.c_[at, within])
    model = ddd.fit(table(x, cells), values, discrete=cells is not None and [x.shape[1]], rng=0)
    return Fit(lambda at, within: (model.predict(table(at, within)), np.zeros(len(at))), noise)


def place(x, f, count, *, values=None, fits=None, backend="numba", seed=0, **options):
    cube = Normalisation.of(np.tile([0.0, 1.0], (x.shape[1], 1)), True)
    locate = Locator(get_backend(backend), cube, 0.0, 1, threading.Event())
    values = (f(x) if values is None else values).reshape(len(x), -1)
    rng = np.random.default_rng(seed)
    return next_points(x, values, count, fits=fits or [exact(f)], locate=locate, rng=rng, **options)


def true_error(x, f):
    queries = np.random.default_rng(1).random((5000, 2))
    return np.sqrt(np.mean((LinearNDInterpolator(x, f(x))(queries) - f(queries)) ** 2))


def test_a_batch_lowers_the_error_far_more_than_random_points(rng):
    x = np.vstack([CORNERS, rng.random((200, 2))])
    new = place(x, front, 100, fits=[fitted(x, front(x))], box=SQUARE).points
    assert true_error(np.vstack([x, new]), front) < 0.4 * true_error(np.vstack([x, rng.random((100, 2))]), front)


def test_every_backend_places_the_same_points(backend, rng):
    x = np.vstack([CORNERS, rng.random((60, 2))])
    own, expected = (place(x, wave, 8, backend=name, box=SQUARE).points for name in (backend.name, "scipy"))
    assert own == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 4, 8])
def test_without_a_box_each_point_is_a_mean_of_samples(dim, rng):
    x = rng.random((120, dim))
    placed = place(x, wave, 12)
    assert placed.points.shape == (12, dim)
    assert placed.weights.min() >= 0
    assert np.einsum("qv,qvj->qj", placed.weights, x[placed.vertices]) == pytest.approx(placed.points, abs=1e-5)
    assert pdist(placed.points).min() > 0.3 * np.median(np.sort(cdist(x, x), axis=1)[:, 1])


def test_a_box_is_filled_to_its_faces_and_corners(rng):
    box = np.array([[-0.5, 1.5], [0.2, 0.9]])
    points = place(rng.random((150, 2)), wave, 40, box=box).points
    assert ((points >= box[:, 0]) & (points <= box[:, 1])).all()
    on_faces = ((points == box[:, 0]) | (points == box[:, 1])).sum(axis=1)
    assert ((on_faces == 2).sum(), (on_faces == 1).sum() > 4) == (4, True)


@pytest.mark.parametrize(
    ("dim", "size", "is_gap"),
    [
        (2, 400, lambda x: (x[:, :2] > 0.5).all(axis=1)),
        (3, 1000, lambda x: (x[:, :2] > 0.5).all(axis=1)),
        (2, 800, lambda x: (np.abs(x[:, 0] - 0.5) < 0.15) & (x[:, 1] > 0.3)),
    ],
    ids=["L", "L in three inputs", "U"],
)
def test_an_open_gap_is_left_alone(dim, size, is_gap, rng):
    x = rng.random((size, dim))
    points = np.vstack([place(x[~is_gap(x)], wave, 30, seed=seed).points for seed in range(2)])
    assert len(points) == 60
    assert is_gap(points).mean() <= 0.05


def test_an_enclosed_hole_is_filled_first(rng):
    x = rng.random((600, 2))
    points = place(x[np.linalg.norm(x - 0.5, axis=1) > 0.22], wave, 5).points
    assert (np.linalg.norm(points[:3] - 0.5, axis=1) < 0.22).all()


@pytest.mark.parametrize("box", [None, SQUARE])
@pytest.mark.parametrize(
    "fails", [lambda x: np.linalg.norm(x - 0.5, axis=1) < 0.25, lambda x: x.sum(axis=1) > 1.3], ids=["disc", "corner"]
)
def test_a_region_of_failed_runs_is_avoided(fails, box, rng):
    x = rng.random((300, 2))
    assert fails(place(x[~fails(x)], wave, 60, failed=x[fails(x)], box=box).points).mean() <= 0.05


def test_noise_draws_no_points(rng):
    x = np.vstack([CORNERS, rng.random((600, 2))])
    values = np.maximum(x[:, 0] - 0.6, 0) * np.sin(9 * x[:, 1]) * 6 + 0.05 * rng.standard_normal(len(x))
    points = place(x, None, 40, values=values, fits=[fitted(x, values, noise=0.05)], box=SQUARE).points
    assert np.mean(points[:, 0] > 0.55) > 0.7


def test_a_part_explores_where_the_fit_sees_nothing(rng):
    x = np.vstack([CORNERS, rng.random((300, 2)) * [0.6, 1]])
    points = place(x, lambda x: 1e3 * np.maximum(0.3 - x[:, 0], 0) ** 2, 16, box=SQUARE).points
    assert 2 <= np.count_nonzero(points[:, 0] > 0.65) < 8


def test_each_output_counts_in_its_own_scale(rng):
    x = np.vstack([CORNERS, rng.random((300, 2))])
    parts = [lambda x: 1e200 * np.tanh(30 * (x[:, 0] - 0.25)), lambda x: 1e-200 * np.tanh(30 * (x[:, 0] - 0.75))]
    parts.append(lambda x: np.full(len(x), 7.0))
    values = np.column_stack([part(x) for part in parts])
    points = place(x, None, 40, values=values, fits=[exact(part) for part in parts], box=SQUARE).points
    assert min(np.count_nonzero(np.abs(points[:, 0] - middle) < 0.1) for middle in (0.25, 0.75)) >= 12


@pytest.mark.parametrize("few", [1, *map(slow, [3, 8, 40]), 80])
def test_a_thin_cell_draws_the_points(few, rng):
    x, cells = rng.random((800 + few, 2)), np.repeat([7, 3], [800, few])
    values = x[:, 1] ** 2 + (cells == 3) * np.sin(9 * x[:, 0]) * np.cos(7 * x[:, 1])
    placed = place(x, None, 10, values=values, fits=[fitted(x, values, cells)], cells=cells)
    assert np.count_nonzero(placed.cells == 3) >= 8
    assert (cells[placed.vertices] == placed.cells[:, None]).all()
    assert (Delaunay(x).find_simplex(placed.points) >= 0).all()


@pytest.mark.parametrize("rows", [25, 200])
def test_a_cell_keeps_to_its_own_range(rows, rng):
    cells = np.repeat([0, 1], rows)
    x = rng.random((2 * rows, 2)) * [0.5, 1] + np.outer(cells, [0.5, 0])
    placed = place(x, wave, 20, cells=cells)
    assert (np.abs(placed.points[:, 0] - 0.25 - placed.cells / 2) < 0.32).all()


def test_new_lines_go_between_the_old_and_apart():
    lines = np.array([0, 0.1, 0.2, 0.6, 0.7, 1.0])
    x = np.column_stack([lines.repeat(100), np.tile(np.linspace(0, 1, 100), 6)])
    found = place(x, wave, 4, groups=np.arange(6).repeat(100), across=np.array([[1.0], [0.0]])).points[:, 0]
    assert abs(found[0] - 0.4) < 0.06
    assert np.diff(np.sort([*lines, *found])).min() > 0.04


def test_far_more_points_than_samples(rng):
    points = place(rng.random((10, 2)), wave, 500, box=SQUARE).points
    assert len(np.unique(points, axis=0)) == 500


def test_flat_samples_leave_no_room(rng):
    assert place(np.linspace(0, 1, 20)[:, None] * [1, 1], wave, 3).points.shape == (0, 2)
