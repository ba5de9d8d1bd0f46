"""Steps between points in which some runs of four numbers are unit quaternions, wxyz.

A step has three numbers in their place: a rotation vector that turns from the left.
"""

import math

from .arrays import Floats, Ints
from .jit import inner, kernel

Quaternion = tuple[float, float, float, float]


@inner
def _product(a: Quaternion, b: Quaternion) -> Quaternion:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@inner
def plus_one(x: Floats, step: Floats, starts: Ints, moved: Floats) -> None:
    """`starts` are those of the quaternions, and then the size."""
    first = 0
    for block in range(len(starts)):
        i = starts[block]
        for j in range(first, i):
            moved[j] = x[j] + step[j - block]
        if i < len(x):
            a, b, c = step[i - block], step[i - block + 1], step[i - block + 2]
            half = 0.5 * math.sqrt(a * a + b * b + c * c)
            s = 0.5 * math.sin(half) / half if half > 1e-8 else 0.5
            q = _product((math.cos(half), s * a, s * b, s * c), (x[i], x[i + 1], x[i + 2], x[i + 3]))
            scale = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
            for j in range(4):
                moved[i + j] = scale * q[j]
        first = i + 4


@inner
def minus_one(x: Floats, o: Floats, starts: Ints, step: Floats) -> None:
    first = 0
    for block in range(len(starts)):
        i = starts[block]
        for j in range(first, i):
            step[j - block] = x[j] - o[j]
        if i < len(x):
            q = _product((x[i], x[i + 1], x[i + 2], x[i + 3]), (o[i], -o[i + 1], -o[i + 2], -o[i + 3]))
            sine = math.sqrt(q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
            scale = 2.0 * math.atan2(sine, abs(q[0])) / sine if sine > 1e-12 else 2.0
            for j in range(3):
                step[i - block + j] = math.copysign(scale, q[0]) * q[j + 1]
        first = i + 4


@kernel
def plus_rows(points: Floats, steps: Floats, starts: Ints, moved: Floats) -> None:
    for p in range(len(points)):
        plus_one(points[p], steps[p], starts, moved[p])


@kernel
def minus_rows(points: Floats, origins: Floats, starts: Ints, steps: Floats) -> None:
    for p in range(len(points)):
        minus_one(points[p], origins[p], starts, steps[p])
