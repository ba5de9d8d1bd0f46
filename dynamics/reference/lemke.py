"""Lemke's pivoting method for a linear complementarity problem:  0 ≤ z ⊥ w = matrix · z + vector ≥ 0."""

import numpy as np

from ...kernels.arrays import Floats, Ints

# Both are relative: a smaller pivot is rounding, and closer ratios are a tie.
_PIVOT = 1e-9
_TIE = 1e-10
_ACCURACY = 1e-7
_PIVOTS_PER_ROW = 50


class LCPError(ArithmeticError):
    """Pivoting found no solution. The problem travels with the error."""

    def __init__(self, reason: str, matrix: Floats, vector: Floats) -> None:
        super().__init__(reason, matrix, vector)
        self.matrix, self.vector = matrix, vector

    def __str__(self) -> str:
        return f"The LCP of {len(self.vector)} rows was not solved: {self.args[0]}."


def lemke(matrix: Floats, vector: Floats) -> Floats:
    """A solution z, in which all that is not basic is exactly zero. Raises `LCPError`.

    The entries of `matrix` should be of the order of one. Ties are broken lexicographically, so that
    degenerate problems, such as those of redundant contacts, cannot cycle.
    """
    if not (np.isfinite(matrix).all() and np.isfinite(vector).all()):
        raise LCPError("it holds a number that is not finite", matrix, vector)
    n = len(vector)
    if not n or vector.min() >= 0.0:
        return np.zeros(n)
    scale = -vector.min()
    basis, values = _pivot_to_solution(matrix, vector, scale)
    unknowns = np.zeros(2 * n + 1)
    unknowns[basis] = np.where(values > _TIE, scale * values, 0.0)
    z = unknowns[n:-1]
    error = np.abs(np.minimum(z, matrix @ z + vector)).max()
    if not error <= _ACCURACY * scale:
        raise LCPError(f"rounding left an error of {error:.2g}", matrix, vector)
    return z


def _pivot_to_solution(matrix: Floats, vector: Floats, scale: float) -> tuple[Ints, Floats]:
    """The basic ones among (w, z, z₀) in  w − matrix · z − z₀ = vector / scale, and their values."""
    n = len(vector)
    columns, artificial = np.column_stack([np.eye(n), -matrix, -np.ones(n)]), 2 * n
    # The values of the basic variables, then the inverse of the basis.
    table, basis = np.column_stack([vector / scale, np.eye(n)]), np.arange(n)
    entering, row, column = artificial, _least_row(table), -np.ones(n)
    for _ in range(_PIVOTS_PER_ROW * n):
        pivot_row = table[row] / column[row]
        table -= np.outer(column, pivot_row)
        table[row] = pivot_row
        leaving, basis[row] = basis[row], entering
        if leaving == artificial or table[basis == artificial, 0] <= _TIE:
            return basis, table[:, 0]
        entering = (leaving + n) % (2 * n)
        column = table[:, 1:] @ columns[:, entering]
        blocking = np.flatnonzero(column > _PIVOT * np.abs(column).max())
        if not len(blocking):
            raise LCPError("its rows contradict each other, or friction jams it", matrix, vector)
        row = blocking[_least_row(table[blocking] / column[blocking, None])]
    raise LCPError("the pivots did not end", matrix, vector)


def _least_row(rows: Floats) -> int:
    """The index of the lexicographically least row."""
    tied = np.arange(len(rows))
    for column in rows.T:
        least = column[tied].min()
        tied = tied[column[tied] <= least + _TIE * max(1.0, abs(least))]
        if len(tied) == 1:
            break
    return int(tied[0])
