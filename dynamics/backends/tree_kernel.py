"""Kinematics and dynamics of a tree of bodies, compiled.

Everything is in the world frame. A body's Jacobian is its parent's, shifted, beside its own joint's columns.
Then M = Σ JᵀIJ and force = Σ Jᵀ(weight − inertial wrench at v̇ = 0), over the columns that move the body.
Vectors and matrices are tuples, which stay in registers. The driven coordinates are mostly the same in all
states, and then the bodies that only they move are worked out once.
"""

import math

from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import clear, copy
from ...kernels.rows import column, matrix_of
from ...kernels.vectors import (
    Matrix,
    Vector,
    about_axis,
    add,
    apply,
    cross,
    dot,
    from_quaternion,
    matrix_at,
    multiply,
    scale,
    transpose,
    vector_at,
)

# Kinds of link. FIXED is a body that nothing moves: its pose in the world stands in place of X_PF.
FIXED, FREE, WELD, REVOLUTE, PRISMATIC, PLANAR, BALL = range(7)
# Columns of `links` (nb, ...). From COLUMNS on come the COUNT velocities that move the body, its OWN last.
# A GIVEN body is one that no estimated coordinate moves.
KIND, PARENT, GIVEN, Q_START, V_START, OWN, COUNT, COLUMNS = range(8)
# Where things start in `facts` (nb, FACTS). Matrices are stored by rows.
R_PF, P_PF, R_MB, P_MB, AXIS, P_BC, INERTIA, WEIGHT, MASS, FACTS = 0, 9, 12, 21, 24, 27, 30, 39, 42, 43
# Where things start in `motion` (nb, MOTION): spin, and the angular and origin's accelerations at v̇ = 0.
SPIN, ALPHA, ACCELERATION, MOTION = 0, 3, 6, 9


@inner
def _store(out: Floats, start: int, value: Vector) -> None:
    out[start], out[start + 1], out[start + 2] = value


@inner
def _store_pose(rotation: Floats, position: Floats, R: Matrix, p: Vector) -> None:
    for i in range(3):
        rotation[i, 0], rotation[i, 1], rotation[i, 2] = R[i]
        position[i] = p[i]


@inner
def _store_column(J: Floats, c: int, angular: Vector, linear: Vector) -> None:
    J[0, c], J[1, c], J[2, c] = angular
    J[3, c], J[4, c], J[5, c] = linear


@inner
def _joint_pose(link: Ints, facts: Floats, q: Floats) -> tuple[Matrix, Vector]:
    """R_FM and p_FM."""
    kind, start = link[KIND], link[Q_START]
    axis, angle, p_FM = vector_at(facts, AXIS), 0.0, (0.0, 0.0, 0.0)
    if kind == BALL:
        return from_quaternion(q, start), p_FM
    if kind == REVOLUTE:
        angle = q[start]
    elif kind == PRISMATIC:
        p_FM = scale(q[start], axis)
    elif kind == PLANAR:
        axis, angle, p_FM = (0.0, 0.0, 1.0), q[start + 2], (q[start], q[start + 1], 0.0)
    return about_axis(axis, angle), p_FM


@inner
def _place_jointed(
    b: int, link: Ints, facts: Floats, q: Floats, rotation: Floats, position: Floats, jacobian: Floats
) -> None:
    """The pose and Jacobian of body b, from its parent's."""
    kind, parent = link[KIND], link[PARENT]
    R_WP = matrix_of(rotation[parent])
    R_WF = multiply(R_WP, matrix_at(facts, R_PF))
    R_FM, p_FM = _joint_pose(link, facts, q)
    R_WM = multiply(R_WF, R_FM)
    p_MB = apply(R_WM, vector_at(facts, P_MB))
    p_PB = add(add(apply(R_WP, vector_at(facts, P_PF)), apply(R_WF, p_FM)), p_MB)
    p_WB = add(vector_at(position[parent], 0), p_PB)
    _store_pose(rotation[b], position[b], multiply(R_WM, matrix_at(facts, R_MB)), p_WB)

    J = jacobian[b]
    for k in range(link[COUNT] - link[OWN]):
        angular, linear = column(jacobian[parent], link[COLUMNS + k])
        _store_column(J, link[COLUMNS + k], angular, add(linear, cross(angular, p_PB)))
    for k in range(link[OWN]):
        axis = apply(R_WF, vector_at(facts, AXIS)) if link[OWN] == 1 else transpose(R_WF)[k]
        if kind == PRISMATIC or (kind == PLANAR and k < 2):
            _store_column(J, link[V_START] + k, (0.0, 0.0, 0.0), axis)
        else:
            _store_column(J, link[V_START] + k, axis, cross(axis, p_MB))


@inner
def _move_jointed(
    b: int, link: Ints, facts: Floats, v: Floats, R_WB: Matrix, position: Floats, J: Floats, motion: Floats
) -> None:
    """The spin of body b and its accelerations at v̇ = 0, from its parent's."""
    parent = link[PARENT]
    w_PB = v_PB = (0.0, 0.0, 0.0)
    for c in range(link[V_START], link[V_START] + link[OWN]):
        angular, linear = column(J, c)
        w_PB, v_PB = add(w_PB, scale(v[c], angular)), add(v_PB, scale(v[c], linear))
    w_WP, alpha_WP = vector_at(motion[parent], SPIN), vector_at(motion[parent], ALPHA)
    p_PB = add(vector_at(position[b], 0), scale(-1.0, vector_at(position[parent], 0)))
    p_MB = apply(R_WB, apply(transpose(matrix_at(facts, R_MB)), vector_at(facts, P_MB)))
    carried = add(vector_at(motion[parent], ACCELERATION), cross(alpha_WP, p_PB))
    centripetal_and_coriolis = cross(w_WP, add(cross(w_WP, p_PB), scale(2.0, v_PB)))
    about_joint = cross(w_PB, cross(w_PB, p_MB))
    _store(motion[b], SPIN, add(w_WP, w_PB))
    _store(motion[b], ALPHA, add(alpha_WP, cross(w_WP, w_PB)))
    _store(motion[b], ACCELERATION, add(add(carried, centripetal_and_coriolis), about_joint))


@inner
def _add_jointed(
    link: Ints, facts: Floats, R_WB: Matrix, J: Floats, motion: Floats, mass: Floats, force: Floats
) -> None:
    """Add one body's share of M and of the force, through its Jacobian at the centre of mass."""
    m, p_BC = facts[MASS], apply(R_WB, vector_at(facts, P_BC))
    inertia = multiply(multiply(R_WB, matrix_at(facts, INERTIA)), transpose(R_WB))
    w, alpha = vector_at(motion, SPIN), vector_at(motion, ALPHA)
    a_C = add(add(vector_at(motion, ACCELERATION), cross(alpha, p_BC)), cross(w, cross(w, p_BC)))
    pull = add(vector_at(facts, WEIGHT), scale(-m, a_C))
    torque = add(cross(apply(inertia, w), w), scale(-1.0, apply(inertia, alpha)))
    for k in range(link[COUNT]):
        i = link[COLUMNS + k]
        angular, linear = column(J, i)
        at_centre = add(linear, cross(angular, p_BC))
        force[i] += dot(angular, torque) + dot(at_centre, pull)
        momentum = scale(m, at_centre)
        moment = add(apply(inertia, angular), cross(p_BC, momentum))
        for other in range(k + 1):
            j = link[COLUMNS + other]
            angular, linear = column(J, j)
            mass[i, j] += dot(angular, moment) + dot(linear, momentum)
            mass[j, i] = mass[i, j]


@inner
def _add_free(start: int, facts: Floats, R_WB: Matrix, w: Vector, mass: Floats, force: Floats) -> None:
    """`_add_jointed` for J = I. It runs before the body's children, so it need not add."""
    m, p_BC = facts[MASS], apply(R_WB, vector_at(facts, P_BC))
    inertia = multiply(multiply(R_WB, matrix_at(facts, INERTIA)), transpose(R_WB))
    pull = add(vector_at(facts, WEIGHT), scale(-m, cross(w, cross(w, p_BC))))
    _store(force, start, add(cross(apply(inertia, w), w), cross(p_BC, pull)))
    _store(force, start + 3, pull)
    x, y, z = scale(m, p_BC)
    skew = (0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)
    shift = m * dot(p_BC, p_BC)
    for i in range(3):
        for j in range(i + 1):
            value = inertia[i][j] - m * p_BC[i] * p_BC[j]
            mass[start + i, start + j] = mass[start + j, start + i] = value
        for j in range(3):
            mass[start + i, start + 3 + j] = mass[start + 3 + j, start + i] = skew[i][j]
        mass[start + i, start + i] += shift
        mass[start + 3 + i, start + 3 + i] = m


@inner
def _repeats(states: Floats, n: int, start: int) -> bool:
    """Whether a state equals the one before it from `start` on."""
    same = n > 0
    for k in range(start, states.shape[1]):
        same = same and states[n, k] == states[n - 1, k]
    return same


@kernel
def place_bodies(
    links: Ints, facts: Floats, driven: int, q: Floats, rotation: Floats, position: Floats, jacobian: Floats
) -> bool:
    """Fill in the kinematics of all states, whose driven q start at `driven`. True if any is not finite."""
    total = 0.0
    for n in range(len(q)):
        repeats = _repeats(q, n, driven)
        if repeats:
            copy(rotation[n], rotation[n - 1])
            copy(position[n], position[n - 1])
            copy(jacobian[n], jacobian[n - 1])
        else:
            clear(jacobian[n])
        for b in range(len(links)):
            kind, start = links[b, KIND], links[b, Q_START]
            if repeats and links[b, GIVEN]:
                continue
            if kind == FIXED:
                R_WB, p_WB = matrix_at(facts[b], R_PF), vector_at(facts[b], P_PF)
                _store_pose(rotation[n, b], position[n, b], R_WB, p_WB)
                continue
            if kind == FREE:
                R_WB, p_WB = from_quaternion(q[n], start), vector_at(q[n], start + 4)
                _store_pose(rotation[n, b], position[n, b], R_WB, p_WB)
                for k in range(6):
                    jacobian[n, b, k, links[b, V_START] + k] = 1.0
            else:
                _place_jointed(b, links[b], facts[b], q[n], rotation[n], position[n], jacobian[n])
            total += rotation[n, b, 0, 0] + position[n, b, 0] + position[n, b, 1] + position[n, b, 2]
    return not abs(total) < math.inf


@kernel
def place_free_bodies(free: Ints, q: Floats, rotation: Floats, position: Floats) -> None:
    """Fill in the poses of the bodies in `free`, whose rows are a body and the start of its coordinates."""
    for n in range(len(q)):
        for k in range(len(free)):
            b, start = free[k, 0], free[k, 1]
            _store_pose(
                rotation[n, b], position[n, b], from_quaternion(q[n], start), vector_at(q[n], start + 4)
            )


@kernel
def sum_dynamics(
    links: Ints,
    facts: Floats,
    rotor_inertia: Floats,
    driven: tuple[int, int],
    q: Floats,
    v: Floats,
    kinematics: tuple[Floats, Floats, Floats],
    scratch: tuple[Floats, Floats, Floats],
    mass: Floats,
    force: Floats,
) -> bool:
    """Fill in `mass` and `force`. True if v or a force is not finite.

    `driven` is where the driven q and v start. `scratch` is a zeroed `motion`, and one mass and force.
    """
    (rotation, position, jacobian), (motion, given_mass, given_force) = kinematics, scratch
    total = 0.0
    for n in range(len(v)):
        repeats = _repeats(q, n, driven[0]) and _repeats(v, n, driven[1])
        for given in range(0 if repeats else 1, -1, -1):
            M, f = (given_mass, given_force) if given else (mass[n], force[n])
            if given:
                clear(M)
                clear(f)
            else:
                copy(M, given_mass)
                copy(f, given_force)
            for b in range(len(links)):
                if links[b, KIND] == FIXED or links[b, GIVEN] != given:
                    continue
                R_WB = matrix_of(rotation[n, b])
                if links[b, KIND] == FREE:
                    spin = vector_at(v[n], links[b, V_START])
                    _store(motion[b], SPIN, spin)
                    _add_free(links[b, V_START], facts[b], R_WB, spin, M, f)
                else:
                    _move_jointed(b, links[b], facts[b], v[n], R_WB, position[n], jacobian[n, b], motion)
                    _add_jointed(links[b], facts[b], R_WB, jacobian[n, b], motion[b], M, f)
        for i in range(len(rotor_inertia)):
            mass[n, i, i] += rotor_inertia[i]
            total += v[n, i] + force[n, i]
    return not abs(total) < math.inf
