"""The impulse of the contacts on a set of bodies, as an affine function of the deviation ξ.

Given the contact state, each impulse follows from its equation in `velocity_map`: this is the paper's K⁻¹.
"""

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner
from ...kernels.lanes import add_scaled, clear, inner_product
from ...kernels.products import add_product
from ...kernels.rows import column, triple
from ...kernels.vectors import Vector, add, cross, moved, scale, subtract
from .problem import OPEN, SLIDING
from .sites import SPIN, Records, Site, tangents
from .values import VALUES, friction_kind, share_of

# Columns of a closed contact's facts. The first three are the firmness 1 / C along the normal, the heading
# and across it.
HEADING_X, HEADING_Y, FACTS = 3, 4, 5
Wrench = tuple[float, float, float, float, float, float]  # force, then torque


@inner
def _wrench(site: Site, arm: Vector, push: Vector) -> Wrench:
    """Of an impulse along the rows of a site."""
    if site.pair == SPIN:
        return (0.0, 0.0, 0.0) + scale(site.gap, push)  # noqa: RUF005
    return push + cross(arm, push)


@inner
def _add_column(G: Floats, j: int, factor: float, wrench: Wrench) -> None:
    for i in range(6):
        G[i, j] += factor * wrench[i]


@inner
def _add_levers(
    site: Site, own: int, arm: Vector, push: Vector, J: Floats, nv: int, first: int, G: Floats
) -> None:
    """A change of pose moves the site on the body `own`, and turns the impulse with the surface."""
    for j in range(nv):
        (turn_a, move_a), turn_b = column(J[site.a], j), column(J[site.b], j)[0]
        shift = add(cross(turn_a, triple(site.anchor)), subtract(move_a, column(J[own], j)[1]))
        _add_column(G, first + j, 1.0, _wrench(site, arm, cross(turn_b, push)))
        _add_column(G, first + j, 1.0, (0.0, 0.0, 0.0) + cross(shift, push))  # noqa: RUF005


@inner
def add_wrench(
    records: Records,
    mode: Ints,
    friction: Floats,
    drag: float,
    p: Floats,
    E: Floats,
    facts: Floats,
    X: Floats,
    J: Floats,
    bodies: Records,
    carried: Ints,
    origins: Floats,
    first_value: int,
    deviation: Floats,
    G: Floats,
) -> None:
    """Fill the first n + 1 columns of six rows `G`: the impulse on the `carried` bodies, in the world.

    `origins` are the bodies', from the point that the torque is about.
    """
    nv, n = len(X), X.shape[1] - 2 * len(X) - 1
    clear(G)
    force = torque = (0.0, 0.0, 0.0)
    for k in range(len(records)):
        site = records[k]
        if mode[k] == OPEN or SPIN < site.pair < 0 or carried[site.a] == carried[site.b]:
            continue
        own, sign = (site.a, 1.0) if carried[site.a] else (site.b, -1.0)
        arm = add(triple(origins[own]), triple(site.arm_a) if carried[site.a] else triple(site.arm_b))
        normal, rubbing = triple(site.normal), add(arm, triple(site.rub))
        first, second = tangents(normal)
        along = moved(scale(facts[k, HEADING_X], first), facts[k, HEADING_Y], second)
        rub = scale(sign, moved(scale(p[k, 1], first), p[k, 2], second))
        pressing, dragging = _wrench(site, arm, normal), _wrench(site, rubbing, along)
        turning = _wrench(site, rubbing, cross(normal, along))
        mu = drag * friction[k] if mode[k] == SLIDING else 0.0
        for i in range(6):
            add_scaled(G[i], -sign * facts[k, 0] * (pressing[i] - mu * dragging[i]), E[3 * k])
            add_scaled(G[i], -sign * facts[k, 1] * dragging[i], E[3 * k + 1])
            add_scaled(G[i], -sign * facts[k, 2] * turning[i], E[3 * k + 2])
        rubbed = _wrench(site, rubbing, rub)
        force = moved(add(force, rubbed[:3]), sign * p[k, 0], pressing[:3])
        torque = moved(add(torque, rubbed[3:]), sign * p[k, 0], pressing[3:])
        if site.pair >= 0:
            _add_levers(site, own, arm, moved(rub, sign * p[k, 0], normal), J, nv, n + 1, G)
            for tree in (bodies[site.a].tree, bodies[site.b].tree):
                if tree >= 0 and first_value >= 0 and mode[k] == SLIDING:
                    place = first_value + VALUES * tree + friction_kind(site, bodies)
                    _add_column(G, place, share_of(site, bodies), rubbed)
    for i, solved in enumerate(force + torque):
        add_product(G[i][: n + 1 + nv], -1.0, G[i][n + 1 + nv :], X)
        # Through the solved impulse: the firm equations would magnify what the solver left undone.
        G[i, n] = solved - inner_product(deviation, G[i])
        add_scaled(G[i], 1.0, G[i][n + 1 : n + 1 + nv])
