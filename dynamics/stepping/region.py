"""The region of deviations ξ that lead to a solve's contact state, from the equations of `velocity_map`.

It has to be that of the very solve that drew the modes. With any other, the regions overlap and truncation
biases the mean. So it leaves out the levers, which a solve takes at the undeviated pose, and all that was not
drawn.
"""

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner
from ...kernels.lanes import add_scaled, clear, inner_product
from ...kernels.products import add_product
from .problem import BILATERAL, OPEN, SLIDING
from .sites import Records
from .wrenches import HEADING_X, HEADING_Y


@inner
def _substitute(X: Floats, E: Floats) -> None:
    """Make an equation a function of ξ alone, without the levers."""
    first = len(E) - len(X)
    add_product(E[: first - len(X)], -1.0, E[first:], X)


@inner
def _require(
    function: Floats,
    factor: float,
    constant: float,
    deviation: Floats,
    drawn: Floats,
    rows: Floats,
    bounds: Floats,
    k: int,
) -> int:
    """Add the row factor · function + constant ≥ 0 as row k, and return how many rows there now are.

    The solve is inexact, and redundant impulses are not unique. So a row can be wrong about the very
    deviation that was solved. Such a row is left out, which keeps the region from being empty.
    """
    bounds[k] = -factor * function[rows.shape[1]] - constant
    for i in range(rows.shape[1]):
        rows[k, i] = factor * drawn[i] * function[i]
    return k + 1 if factor * inner_product(deviation, function) >= bounds[k] else k


@inner
def add_inequalities(
    records: Records,
    mode: Ints,
    friction: Floats,
    p: Floats,
    E: Floats,
    facts: Floats,
    X: Floats,
    with_friction: bool,
    deviation: Floats,
    drawn: Floats,
    rows: Floats,
    bounds: Floats,
    count: int,
    cone: Floats,
) -> int:
    """Open gaps stay open, impulses push, sliding keeps its direction, and sticking stays inside the cone."""
    n = rows.shape[1]
    clear(cone)
    for k in range(len(records)):
        mu = friction[k]
        if mu == BILATERAL:
            continue
        _substitute(X, E[3 * k])
        if mode[k] == OPEN:
            count = _require(E[3 * k], 1.0, 0.0, deviation, drawn, rows, bounds, count)
        else:
            count = _require(E[3 * k], -facts[k, 0], p[k, 0], deviation, drawn, rows, bounds, count)
        if with_friction and mode[k] != OPEN and mu > 0.0:
            _substitute(X, E[3 * k + 1])
            if mode[k] == SLIDING:
                count = _require(E[3 * k + 1], 1.0, 0.0, deviation, drawn, rows, bounds, count)
            else:
                # The points of a patch trade friction freely, so only their sum has a bound.
                add_scaled(cone, -mu * facts[k, 0], E[3 * k][: n + 1])
                add_scaled(cone, -facts[k, 1], E[3 * k + 1][: n + 1])
                cone[n] += mu * p[k, 0] + facts[k, HEADING_X] * p[k, 1] + facts[k, HEADING_Y] * p[k, 2]
        if cone[n] != 0.0 and (k + 1 == len(records) or records[k + 1].pair != records[k].pair):
            count = _require(cone, 1.0, 0.0, deviation, drawn, rows, bounds, count)
            clear(cone)
    return count
