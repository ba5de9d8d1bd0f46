"""A body sensor's residuals and their Jacobians, for N poses of the body."""

import math

from ...dynamics.stepping.sites import tangents
from ...kernels.arrays import Floats
from ...kernels.jit import inner, kernel
from ...kernels.rows import column, matrix_of, store, triple
from ...kernels.vectors import (
    Matrix,
    Vector,
    about_axis,
    add,
    apply,
    cross,
    dot,
    from_quaternion,
    multiply,
    scale,
    subtract,
    transpose,
)


@inner
def _translation(X: Floats) -> Vector:
    return X[0, 3], X[1, 3], X[2, 3]


@inner
def _skew_part(R: Matrix) -> Vector:
    return R[2][1] - R[1][2], R[0][2] - R[2][0], R[1][0] - R[0][1]


@inner
def _logarithm(R: Matrix) -> Vector:
    """The rotation vector."""
    skew, cosine = _skew_part(R), 0.5 * (R[0][0] + R[1][1] + R[2][2] - 1.0)
    sine = 0.5 * math.sqrt(dot(skew, skew))
    angle = math.atan2(sine, cosine)
    if cosine > 0.0 or sine > 1e-6:
        return scale(0.5 * angle / sine if sine > 1e-12 else 0.5, skew)
    # At half a turn, each row of R + I lies along the axis.
    i = 0 if R[0][0] >= max(R[1][1], R[2][2]) else 1 if R[1][1] >= R[2][2] else 2
    axis = add(R[i], (1.0 * (i == 0), 1.0 * (i == 1), 1.0 * (i == 2)))
    return scale(angle / math.sqrt(dot(axis, axis)), axis)


@inner
def _nearest_symmetry(seen: Matrix, group: Floats, axis: Vector) -> Matrix:
    """The S of the group, times a turn about `axis` unless that is zero, that is nearest to `seen`."""
    best, found = -math.inf, matrix_of(group[0])
    for k in range(len(group)):
        S = matrix_of(group[k])
        if dot(axis, axis) > 0.0:
            rest = multiply(transpose(S), seen)
            across = rest[0][0] + rest[1][1] + rest[2][2] - dot(axis, apply(rest, axis))
            S = multiply(S, about_axis(axis, math.atan2(dot(axis, _skew_part(rest)), across)))
        likeness = dot(S[0], seen[0]) + dot(S[1], seen[1]) + dot(S[2], seen[2])
        if likeness > best:
            best, found = likeness, S
    return found


@kernel
def body_rows(
    rotation: Floats,
    position: Floats,
    jacobian: Floats,
    body: int,
    mount: int,
    nv: int,
    X_AC: Floats,
    X_BM: Floats,
    group: Floats,
    axis: Floats,
    period: float,
    reading: Floats,
    H: Floats,
    residual: Floats,
) -> None:
    """Fill six rows for each state: three of position, and three of rotation or one of heading.

    `reading` is x, y, z and then a quaternion, a heading or nothing. A heading repeats after `period`. With a
    continuous symmetry, only two rotation rows mean anything: those across its axis. The camera C is on the
    body A, `mount`, so the Jacobian is that of the marker's motion relative to A.
    """
    R_BM, p_BM = matrix_of(X_BM), _translation(X_BM)
    for p in range(len(H)):
        R_WB, R_WA = matrix_of(rotation[p, body]), matrix_of(rotation[p, mount])
        R_CW = transpose(multiply(R_WA, matrix_of(X_AC)))
        arm, axes, turn = apply(R_WB, p_BM), R_CW, (0.0, 0.0, 0.0)
        if len(reading) == 7 and reading[3] == reading[3]:
            seen = multiply(multiply(transpose(R_CW), from_quaternion(reading, 3)), transpose(R_BM))
            R_WB = multiply(R_WB, _nearest_symmetry(multiply(transpose(R_WB), seen), group, triple(axis)))
            arm, spindle = apply(R_WB, p_BM), apply(R_WB, triple(axis))
            if dot(spindle, spindle) > 0.0:
                first, second = tangents(spindle)
                axes = first, second, spindle
            turn = apply(axes, _logarithm(multiply(seen, transpose(R_WB))))
        elif len(reading) == 4 and reading[3] == reading[3]:
            x, y, z = apply(R_CW, apply(R_WB, transpose(R_BM)[0]))
            lean = -z / (x * x + y * y + 1e-9)
            axes = apply(transpose(R_CW), (lean * x, lean * y, 1.0)), R_CW[0], R_CW[1]
            off = reading[3] - math.atan2(y, x)
            flip = period * math.floor(off / period + 0.5)
            arm, turn = apply(about_axis(R_CW[2], flip), arm), (off - flip, 0.0, 0.0)
        p_AM = subtract(add(triple(position[p, body]), arm), triple(position[p, mount]))
        expected = apply(R_CW, subtract(p_AM, apply(R_WA, _translation(X_AC))))
        store(residual[p], subtract(triple(reading), expected))
        store(residual[p][3:], turn)
        for j in range(nv):
            (w_B, v_B), (w_A, v_A) = column(jacobian[p, body], j), column(jacobian[p, mount], j)
            move = subtract(add(v_B, cross(w_B, arm)), add(v_A, cross(w_A, p_AM)))
            H[p, 0, j], H[p, 1, j], H[p, 2, j] = apply(R_CW, move)
            H[p, 3, j], H[p, 4, j], H[p, 5, j] = apply(axes, subtract(w_B, w_A))
