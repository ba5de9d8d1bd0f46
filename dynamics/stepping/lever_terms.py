"""How a change of pose changes a closed contact, other than through its gap."""

from ...kernels.arrays import Floats
from ...kernels.jit import inner
from ...kernels.rows import column, triple, twist
from ...kernels.vectors import Vector, add, cross, dot, scale, subtract
from .sites import Records, Site, tangents


@inner
def add_lever_terms(
    site: Site,
    heading: tuple[float, float],
    p: Floats,
    J: Floats,
    bodies: Records,
    v: Floats,
    E: Floats,
    first_column: int,
    stiffness: Floats,
) -> None:
    """The contact moves on both bodies: add its change of velocity to `E`, and of torque to `stiffness`."""
    normal, anchor, b_moves = triple(site.normal), triple(site.anchor), bodies[site.b].moves
    a, b = bodies[site.a], bodies[site.b]
    columns = a.size + b.size * (a.tree != b.tree)  # those that move either body
    first, second = tangents(normal)
    along = add(scale(heading[0], first), scale(heading[1], second))
    across = cross(normal, along)
    impulse = add(scale(p[0], normal), add(scale(p[1], first), scale(p[2], second)))
    zero: Vector = (0.0, 0.0, 0.0)
    spin_a, velocity_a = twist(J[site.a], v)
    spin_b, slip = zero, zero
    if b_moves:
        spin_b, velocity_b = twist(J[site.b], v)
        slip = subtract(
            add(velocity_a, cross(spin_a, triple(site.arm_a))),
            add(velocity_b, cross(spin_b, triple(site.arm_b))),
        )
    for own in range(columns):
        j = a.first + own if own < a.size else b.first + own - a.size
        turn_a, move_a = column(J[site.a], j)
        if not b_moves and dot(turn_a, turn_a) == 0.0:
            continue
        shift_a = cross(turn_a, anchor)
        if b_moves:
            shift_a = add(shift_a, cross(column(J[site.b], j)[0], subtract(triple(site.arm_a), anchor)))
        change, torque_a = cross(spin_a, shift_a), cross(shift_a, impulse)
        if b_moves:
            turn_b, move_b = column(J[site.b], j)
            shift_b, push = subtract(add(move_a, shift_a), move_b), cross(turn_b, impulse)
            change = add(subtract(change, cross(spin_b, shift_b)), cross(slip, turn_b))
            torque_a = add(torque_a, cross(triple(site.arm_a), push))
            torque_b = add(cross(shift_b, impulse), cross(triple(site.arm_b), push))
            for row in range(columns):
                i = a.first + row if row < a.size else b.first + row - a.size
                axis_b, line_b = column(J[site.b], i)
                stiffness[i, j] += dot(subtract(column(J[site.a], i)[1], line_b), push) - dot(
                    axis_b, torque_b
                )
        for i in range(a.first, a.first + a.size):
            stiffness[i, j] += dot(column(J[site.a], i)[0], torque_a)
        E[0, first_column + j] += dot(normal, change)
        E[1, first_column + j] += dot(along, change)
        E[2, first_column + j] += dot(across, change)
