"""The names of columns: one vocabulary for logs, estimates, ground truth and initial states."""

from collections.abc import Callable

from ...dynamics.mechanism import Body, Mechanism

Columns = tuple[str, ...]

POSITION = ("x", "y", "z")
QUATERNION = ("qw", "qx", "qy", "qz")
PLANAR = ("x", "y", "theta")
_ROTATION = ("rx", "ry", "rz")
_SPIN = ("wx", "wy", "wz")
WRENCH = ("fx", "fy", "fz", "tx", "ty", "tz")

_POSITIONS = {"free": QUATERNION + POSITION, "ball": QUATERNION, "planar": PLANAR}
_TANGENTS = {"free": _ROTATION + POSITION, "ball": _ROTATION, "planar": PLANAR}
_VELOCITIES = {"free": (*_SPIN, "vx", "vy", "vz"), "ball": _SPIN, "planar": ("vx", "vy", "omega")}


def prefixed(label: str, names: Columns) -> Columns:
    """The columns `label.name`."""
    return tuple(f"{label}.{name}" for name in names)


def alphabetical(a: str, b: str) -> tuple[str, str]:
    """Two bodies' names in the order that they have in a contact's columns."""
    return (a, b) if (a.casefold(), a) <= (b.casefold(), b) else (b, a)


def joint_label(body: Body) -> str:
    """The prefix of the columns of the joint that carries `body`."""
    return body.name if body.joint.kind in ("free", "planar") else body.joint.name


def joint_positions(body: Body) -> Columns:
    """The columns of the joint that carries `body`, in the order of q."""
    return _named(body, _POSITIONS, "q", body.joint.q)


def logged_positions(body: Body) -> Columns:
    """The same columns in the order of a log, where a free body's position comes before its quaternion."""
    return prefixed(body.name, POSITION + QUATERNION) if body.joint.kind == "free" else joint_positions(body)


def estimated(body: Body) -> Columns:
    """An estimate's columns for the joint that carries `body`: position, velocity, and their deviations."""
    tangents, velocities = (
        _named(body, names, x, body.joint.v) for names, x in ((_TANGENTS, "q"), (_VELOCITIES, "v"))
    )
    if body.joint.kind == "free":
        tangents, velocities = tangents[3:] + tangents[:3], velocities[3:] + velocities[:3]
    return (*logged_positions(body), *velocities, *(f"{name}_std" for name in tangents + velocities))


def position_columns(mechanism: Mechanism) -> Columns:
    """A name for each index of q, driven joints included."""
    return _in_order(mechanism, joint_positions)


def velocity_columns(mechanism: Mechanism) -> Columns:
    """A name for each index of v, driven joints included."""
    return _in_order(mechanism, lambda body: _named(body, _VELOCITIES, "v", body.joint.v))


def tangent_columns(mechanism: Mechanism) -> Columns:
    """A name for each index of a small change of q. With "_std" added, it names a standard deviation."""
    return _in_order(mechanism, lambda body: _named(body, _TANGENTS, "q", body.joint.v))


def driven_columns(mechanism: Mechanism) -> tuple[Columns, ...]:
    """For each driven joint that mimics no other, in the order of q, its columns in the order of a log."""
    followers = {mimic.follower for mimic in mechanism.mimics}
    leading = [body for body in _jointed(mechanism) if body.joint.name not in followers]
    return tuple(logged_positions(body) for body in leading if body.joint.driven)


def follower_columns(mechanism: Mechanism) -> Columns:
    """Of the driven joints that mimic another. A log may have them, but their leaders say where they are."""
    return tuple(f"{m.follower}.q" for m in mechanism.mimics if mechanism.joint(m.follower).driven)


def input_columns(mechanism: Mechanism) -> Columns:
    """The wrench on each body that is estimated, then the torque on each estimated one-axis joint."""
    wrenches = [name for body in mechanism.bodies if body.tree >= 0 for name in prefixed(body.name, WRENCH)]
    joints = [body.joint for body in _jointed(mechanism) if not body.joint.driven]
    return (*wrenches, *(f"{joint.name}.tau" for joint in joints if width(joint.v) == 1))


def width(indices: slice) -> int:
    """How many coordinates a joint's slice of q or v holds."""
    return indices.stop - indices.start


def _named(body: Body, names: dict[str, Columns], letter: str, indices: slice) -> Columns:
    count = width(indices)
    numbered = (letter,) if count == 1 else tuple(f"{letter}{i}" for i in range(count))
    return prefixed(joint_label(body), names.get(body.joint.kind, numbered))


def _jointed(mechanism: Mechanism) -> list[Body]:
    return sorted((b for b in mechanism.bodies if width(b.joint.v)), key=lambda body: body.joint.v.start)


def _in_order(mechanism: Mechanism, of: Callable[[Body], Columns]) -> Columns:
    return tuple(name for body in _jointed(mechanism) for name in of(body))
