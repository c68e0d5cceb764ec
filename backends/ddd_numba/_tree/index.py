"""The spatial index: a tree of tight boxes, eight to a node, built in linear time.

A counting sort puts the points into the cells of a grid, numbered so that eight consecutive cells are
neighbours. Cells are the leaves, and each node holds eight boxes of the level below. A crowded cell
gets a finer grid of its own in the same way, which is how the tree adapts to clusters.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddd_ref.protocol import FloatArray

from .._compile import kernel, step
from .._lanes import WIDTH, item, largest, load, prefetch, smallest, store
from .._references import by_reference
from .sieve import Sieve, copy_to_sieve

Int32Array = NDArray[np.int32]

_ONE = np.uint64(1)  # An unsigned index spares the test for a negative one.
_MOST_BITS = 18
_LEAF = 32  # A grid has between half this many and this many points to a cell.
_CROWDED = 3 * _LEAF
CACHED = 2**19  # So many coordinates stay in the processor's cache.
_BLOCK = 512  # rows, which stay in the nearest cache from one coordinate to the next
_NO_EXTENT = 1e-290  # Below this the reciprocal overflows, and the points count as copies.


class Index(NamedTuple):
    """A slot is one lane of a node: ``slot = WIDTH * node + lane``. Slot 0 is the root."""

    boxes: FloatArray  # (node, coordinate, lower or upper, lane), flat
    first: Int32Array  # by slot: the child node, or where the leaf starts in ``rows``
    size: Int32Array  # by slot: the points in the leaf, or 0 for a node
    rows: Int32Array  # the points' row numbers, leaf by leaf
    coordinates: FloatArray  # (leaf, coordinate, point), flat
    sieve: Sieve


class _Sorter(NamedTuple):
    scratch: Int32Array  # the same memory as the index's coordinates
    ends: Int32Array  # by cell: where its points end in ``rows``
    code: Int32Array  # for each coordinate, from a slab's number to its bits of the cell number
    code_start: Int32Array
    slabs: Int32Array  # by coordinate
    lower: FloatArray
    side: FloatArray  # of a cell
    crowded: Int32Array  # slots that wait for a finer grid


class IndexBuilder:
    """The memory for one index at a time, of up to ``size`` points."""

    def __init__(self, size: int, dim: int, sieve: Sieve) -> None:
        cells = min(4 * size // _LEAF + WIDTH, 2**_MOST_BITS)
        coordinates = np.empty(size * dim + WIDTH)
        self.index = self._with_slots(2 * cells + 8 * WIDTH, dim, np.empty(size, np.int32), coordinates, sieve)
        self._sorter = _Sorter(
            scratch=coordinates.view(np.int32),
            ends=np.empty(cells, np.int32),
            code=np.empty(cells + dim, np.int32),
            code_start=np.empty(dim, np.int32),
            slabs=np.empty(dim, np.int32),
            lower=np.empty(dim),
            side=np.empty(dim),
            crowded=np.empty(size // _LEAF + 1, np.int32),
        )

    @staticmethod
    def _with_slots(slots: int, dim: int, rows: Int32Array, coordinates: FloatArray, sieve: Sieve) -> Index:
        first, size = np.empty((2, slots), np.int32)
        return Index(aligned(slots * 2 * dim), first, size, rows, coordinates, sieve)

    def build(self, points: FloatArray, bounds: FloatArray) -> Index:
        """Index ``points``, which lie within ``bounds``. This overwrites the previous index."""
        while not fill_index(points, bounds, self.index, self._sorter):
            self.index = self._with_slots(4 * len(self.index.first), len(bounds), *self.index[-3:])
        return self.index


def aligned(length: int) -> FloatArray:
    """An uninitialised array that starts on a cache line, so that no vector straddles two."""
    block = np.empty(length + WIDTH)
    start = -block.ctypes.data // block.itemsize % WIDTH
    return block[start : start + length]


@step
def box_offset(slot: int, dim: int) -> int:
    """Where a slot's first lower bound is. The upper follows at WIDTH, the next coordinate at twice that."""
    return (slot & -WIDTH) * 2 * dim + (slot & WIDTH - 1)


@step
def _lay_grid(index: Index, slot: int, bits: int, sorter: _Sorter) -> bool:
    """Halve the longest side of the slot's box ``bits`` times. False if the box is a single point."""
    dim = len(sorter.side)
    at = box_offset(slot, dim)
    for j in range(dim):
        sorter.lower[j] = index.boxes[at + 2 * WIDTH * j]
        sorter.side[j] = index.boxes[at + 2 * WIDTH * j + WIDTH] - sorter.lower[j]
        sorter.slabs[j] = 1
    for bit in range(bits):
        longest = 0
        for j in range(dim):
            if sorter.side[j] > sorter.side[longest]:
                longest = j
        if bit == 0 and sorter.side[longest] < _NO_EXTENT:
            return False
        sorter.side[longest] /= 2
        sorter.slabs[longest] *= 2
        sorter.ends[bit] = longest
    # The first cut is the highest bit of a cell's number.
    start = 0
    for j in range(dim):
        sorter.code_start[j] = start
        sorter.code[start] = 0
        known = 1
        for bit in range(bits - 1, -1, -1):
            if sorter.ends[bit] == j:
                for slab in range(known):
                    sorter.code[start + known + slab] = sorter.code[start + slab] | 1 << (bits - 1 - bit)
                known *= 2
        start += known
    return True


@step
def _sort_into_cells(points: FloatArray, rows: Int32Array, start: int, stop: int, cells: int, sorter: _Sorter) -> None:
    dim = points.shape[1]
    # Two numbers for each point, in the place that its coordinates will take: its cell and its row.
    scratch, base = sorter.scratch, np.uint64(2 * dim * start)
    span = range(base, base + np.uint64(2 * (stop - start)), np.uint64(2))
    for i in range(stop - start):
        scratch[base + np.uint64(2 * i)], scratch[base + np.uint64(2 * i + 1)] = 0, rows[np.uint64(start + i)]
    for first in range(0, stop - start, _BLOCK):
        end = min(first + _BLOCK, stop - start)
        for j in range(dim):
            if sorter.slabs[j] > 1:
                lower, scale, last = sorter.lower[j], 1 / sorter.side[j], sorter.slabs[j] - 1
                code = sorter.code_start[j]
                for at in range(base + np.uint64(2 * first), base + np.uint64(2 * end), np.uint64(2)):
                    slab = min(int((item(points, scratch[at + _ONE] * dim + j) - lower) * scale), last)
                    scratch[at] |= sorter.code[np.uint64(code + slab)]
    for cell in range(cells):
        sorter.ends[cell] = 0
    for at in span:
        sorter.ends[np.uint32(scratch[at])] += 1
    for cell in range(cells):
        start, sorter.ends[cell] = start + sorter.ends[cell], start
    for at in span:
        place = sorter.ends[np.uint32(scratch[at])]
        sorter.ends[np.uint32(scratch[at])] = place + 1
        rows[np.uint32(place)] = scratch[at + _ONE]


@step
def _fill_leaf(points: FloatArray, index: Index, slot: int, start: int, stop: int) -> None:
    """An empty leaf gets a box at infinity, which no search enters."""
    dim = points.shape[1]
    index.first[slot], index.size[slot] = start, stop - start
    at, place = box_offset(slot, dim), start * dim
    for j in range(dim):
        lower, upper = np.inf, -np.inf
        for i in range(start, stop):
            x = item(points, index.rows[np.uint64(i)] * dim + j)
            index.coordinates[np.uint64(place)] = x
            place += 1
            lower = x if x < lower else lower
            upper = x if x > upper else upper
        index.boxes[at + 2 * WIDTH * j], index.boxes[at + 2 * WIDTH * j + WIDTH] = lower, upper
        copy_to_sieve(index.sieve, j, index.coordinates, place - (stop - start), start, stop)


@step
def _ask_for(points: FloatArray, rows: Int32Array, start: int, stop: int) -> None:
    """A leaf's rows lie all over the table, so they are sent for while the one before is filled."""
    dim = points.shape[1]
    for i in range(start, stop):
        at = rows[np.uint64(i)] * dim
        prefetch(points, at)
        prefetch(points, at + dim - 1)


@step
def _adopt(index: Index, slot: int, node: int, dim: int) -> None:
    """Make ``node`` the child of ``slot``, whose box then encloses the node's eight."""
    index.first[slot], index.size[slot] = node, 0
    at, child = box_offset(slot, dim), node * 2 * WIDTH * dim
    for row in range(0, 2 * WIDTH * dim, 2 * WIDTH):
        index.boxes[at + row] = smallest(load(index.boxes, child + row))
        index.boxes[at + row + WIDTH] = largest(load(index.boxes, child + row + WIDTH))


@step
def _clear(index: Index, node: int, dim: int) -> None:
    for row in range(node * 2 * WIDTH * dim, (node + 1) * 2 * WIDTH * dim, 2 * WIDTH):
        store(index.boxes, row, np.inf)
        store(index.boxes, row + WIDTH, -np.inf)


@step
def _fill(points: FloatArray, bounds: FloatArray, index: Index, sorter: _Sorter) -> bool:
    size, dim = points.shape
    for j in range(dim):
        index.boxes[2 * WIDTH * j], index.boxes[2 * WIDTH * j + WIDTH] = bounds[j, 0], bounds[j, 1]
    for row in range(size):
        index.rows[row] = row
    index.first[0], index.size[0] = 0, size
    sorter.crowded[0] = 0
    nodes, waiting = 1, 1
    while waiting:
        waiting -= 1
        slot = np.int64(sorter.crowded[waiting])
        start, count = np.int64(index.first[slot]), np.int64(index.size[slot])
        bits = 3
        while _LEAF << bits < count and bits < _MOST_BITS:
            bits += 1
        cells = 1 << bits
        if (nodes + cells // (WIDTH - 1) + 2) * WIDTH > len(index.first):
            return False
        if not _lay_grid(index, slot, bits, sorter):
            _fill_leaf(points, index, slot, start, start + 1)  # One copy of a repeated point is enough.
            continue
        _sort_into_cells(points, index.rows, start, start + count, cells, sorter)
        for cell in range(cells):
            stop = np.int64(sorter.ends[cell])
            if size * dim > CACHED and cell + 1 < cells:
                _ask_for(points, index.rows, stop, min(sorter.ends[cell + 1], stop + _CROWDED))
            _fill_leaf(points, index, nodes * WIDTH + cell, start, stop)
            if stop - start > _CROWDED:
                sorter.crowded[waiting] = nodes * WIDTH + cell
                waiting += 1
            start = stop
        # Gather each level's nodes by eights, until one is left.
        level, width = nodes, cells // WIDTH
        nodes += width
        while width > 1:
            if width < WIDTH:
                _clear(index, nodes, dim)
            for child in range(width):
                _adopt(index, nodes * WIDTH + child, level + child, dim)
            level, width = nodes, max(width // WIDTH, 1)
            nodes += width
        _adopt(index, slot, level, dim)
    return True


@kernel
def fill_index(points: FloatArray, bounds: FloatArray, index: Index, sorter: _Sorter) -> bool:
    """Build the tree. False if it needs more slots than the index has."""
    return _fill(points, bounds, by_reference(index), by_reference(sorter))
