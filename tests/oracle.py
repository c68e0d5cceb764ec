"""Delaunay interpolation from its definition, in rational arithmetic. It shares no code with the product."""

import itertools
from fractions import Fraction


def solve(rows, right):
    """None if the matrix is singular."""
    rows = [[*row, entry] for row, entry in zip(rows, right, strict=True)]
    for j in range(len(rows)):
        pivot = next((i for i in range(j, len(rows)) if rows[i][j]), None)
        if pivot is None:
            return None
        rows[j], rows[pivot] = rows[pivot], rows[j]
        rows[j] = [entry / rows[j][j] for entry in rows[j]]
        rows = [
            row if i == j else [a - row[j] * b for a, b in zip(row, rows[j], strict=True)] for i, row in enumerate(rows)
        ]
    return [row[-1] for row in rows]


def delaunay_simplices(points, query):
    """Every simplex with an empty ball that holds the query, with its weights by row."""
    lifted = [[*map(Fraction, map(float, point)), Fraction(1)] for point in points]
    squares = [sum(x * x for x in point[:-1]) for point in lifted]
    found = {}
    for rows in itertools.combinations(range(len(points)), len(query) + 1):
        corners = [lifted[row] for row in rows]
        weights = solve(list(zip(*corners, strict=True)), [*map(Fraction, map(float, query)), Fraction(1)])
        if weights is None or min(weights) < 0:
            continue
        plane = solve(corners, [squares[row] for row in rows])
        heights = (sum(a * x for a, x in zip(plane, point, strict=True)) for point in lifted)
        if all(square >= height for square, height in zip(squares, heights, strict=True)):
            found[frozenset(rows)] = dict(zip(rows, map(float, weights), strict=True))
    return found
