"""Sets of cells, as integer arrays of shape (2, N): columns and rows. They may lie beyond a map's image."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..geometry import Array
from ..world.grid import MAX_FREE, MIN_OCCUPIED, UNKNOWN


def is_inside(image: Array, cells: Array) -> Array:
    """Say which of the cells lie within an image."""
    return (cells >= 0).all(axis=0) & (cells[0] < image.shape[1]) & (cells[1] < image.shape[0])


def values_at(image: Array, cells: Array, outside: int = UNKNOWN) -> Array:
    """Return an image's value at each cell."""
    found = image[cells[1].clip(0, image.shape[0] - 1), cells[0].clip(0, image.shape[1] - 1)]
    return np.where(is_inside(image, cells), found, outside)


def is_wall(occupancy: Array, cells: Array) -> Array:
    """Say which of the cells a map shows as walls."""
    return values_at(occupancy, cells) >= MIN_OCCUPIED


def is_free(occupancy: Array, cells: Array) -> Array:
    """Say which of the cells a map shows as free."""
    values = values_at(occupancy, cells)
    return (values >= 0) & (values <= MAX_FREE)


def is_among(cells: Array, others: Array) -> Array:
    """Say which of the cells are in another set."""
    return np.isin(_keys(cells), _keys(others))


def steps_within(radius: float) -> Iterator[Array]:
    """Yield each step, of shape (2, 1), from a cell to one that is at most `radius` cells away, itself included."""
    span = range(-int(radius), int(radius) + 1)
    yield from (np.array([[x], [y]]) for x in span for y in span if x * x + y * y <= radius * radius)


def pieces_of(cells: Array, link: int) -> list[Array]:
    """Group the cells' indices. Cells belong together if they lie in squares of `link` cells that touch."""
    squares: dict[tuple[int, int], list[int]] = {}
    for index, (column, row) in enumerate((cells // link).T.tolist()):
        squares.setdefault((column, row), []).append(index)
    pieces = []
    while squares:
        square, members = squares.popitem()
        rim = [square]
        while rim:
            column, row = rim.pop()
            for neighbour in [(column + x, row + y) for x in (-1, 0, 1) for y in (-1, 0, 1)]:
                if neighbour in squares:
                    members += squares.pop(neighbour)
                    rim.append(neighbour)
        pieces.append(np.array(members))
    return pieces


def _keys(cells: Array) -> Array:
    return (cells[0].astype(np.int64) << 32) + cells[1]
