"""Regular fractions of two-level factorial designs (Box, Hunter and Hunter 1978).

A factor's column is the product of some base factors, written as the bits of an integer. Factors whose
integers cancel under exclusive or are aliased, and the fewest that do so is the resolution.
"""

import itertools
from collections.abc import Sequence

import numpy as np

MOST_BASE = 12  # 4096 scenarios
_FAR = 99


def _with_column(fewest: np.ndarray, column: int) -> np.ndarray:
    """`fewest[x]` is how few of the columns so far multiply to x."""
    return np.minimum(fewest, fewest[np.arange(len(fewest)) ^ column] + 1)


def _no_columns(base: int) -> np.ndarray:
    return np.where(np.arange(2**base) == 0, 0, _FAR)


def resolution_of(columns: Sequence[int]) -> int | None:
    """None for a full factorial."""
    fewest, shortest = _no_columns(max(columns).bit_length()), _FAR
    for column in columns:
        shortest, fewest = min(shortest, int(fewest[column]) + 1), _with_column(fewest, column)
    return shortest if shortest < _FAR else None


def _greedy(factors: int, base: int, resolution: int) -> list[int] | None:
    columns: list[int] = []
    fewest = _no_columns(base)
    while len(columns) < factors:
        free = np.flatnonzero(fewest >= resolution - 1)
        if not len(free):
            return None
        columns.append(int(free[0]))
        fewest = _with_column(fewest, columns[-1])
    return sorted(columns, key=lambda column: column.bit_count() > 1)


def columns_for(factors: int, resolution: int) -> list[int] | None:
    """Columns of at least this resolution in few runs, and of the highest resolution found for those runs."""
    for base in range(1, min(factors, MOST_BASE) + 1):
        for reached in range(min(factors, base + 1) + 1, min(resolution, factors + 1) - 1, -1):
            if found := _greedy(factors, base, reached):
                return found
    return None


def runs_of(columns: Sequence[int], signs: Sequence[int]) -> np.ndarray:
    """Levels 0 and 1, [run, factor]. Level 0 counts as -1 in a product, and the first base factor is slowest."""
    base = max(columns).bit_length()
    runs = np.array(list(itertools.product((-1, 1), repeat=base)))
    products = [runs[:, [bit for bit in range(base) if column >> bit & 1]].prod(axis=1) for column in columns]
    return (np.column_stack(products) * signs > 0).astype(int)
