"""Check that a scene's sensors and initial state fit its mechanism."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ...dynamics.mechanism import Joint, Mechanism
from ..errors import SceneError, within
from . import checks, columns
from .physics import pairs_between
from .sensors import BodySensor, JointSensor, Sensor, TouchSensor, WrenchSensor


def check_mechanism(mechanism: Mechanism) -> None:
    """Refuse a mechanism that gives two columns one name."""
    names = Counter(columns.position_columns(mechanism) + columns.velocity_columns(mechanism))
    if twice := [name for name, times in names.items() if times > 1]:
        raise SceneError(f"a body and a joint both have the column {twice[0]}. Rename one.", ("models",))


def check_sensors(mechanism: Mechanism, sensors: Sequence[Sensor]) -> None:
    """Refuse sensors that measure nothing that is estimated, or that share a column."""
    if not sensors:
        raise SceneError(
            "the scene has no sensor. Add a [[sensor]], or from Python a PoseSensor or the like."
        )
    owners = {name: "a driven joint" for group in columns.driven_columns(mechanism) for name in group}
    for index, sensor in enumerate(sensors):
        with within("sensor", index):
            _check_target(mechanism, sensor)
            if shared := [name for name in sensor.columns if name in owners]:
                raise SceneError(
                    f"sensor {index + 1} shares the column {shared[0]} with {owners[shared[0]]}. "
                    'Give it a name of its own, such as name = "side", and use that prefix in the log.',
                    ("name",),
                )
        owners |= dict.fromkeys(sensor.columns, f"sensor {index + 1}")


def _check_target(mechanism: Mechanism, sensor: Sensor) -> None:
    if isinstance(sensor, TouchSensor):
        pairs_between(mechanism, sensor.bodies)
    elif isinstance(sensor, WrenchSensor):
        with within("body"):
            mechanism.body_index(sensor.body)
    elif isinstance(sensor, JointSensor):
        with within("joint"):
            _check_measured_joint(mechanism.joint(sensor.joint))
    elif isinstance(sensor, BodySensor):
        _check_seen_body(mechanism, sensor)
    else:
        raise checks.wrong("sensors", sensor, "a PoseSensor, JointSensor or the like")


def _check_seen_body(mechanism: Mechanism, sensor: BodySensor) -> None:
    with within("body"):
        seen = _estimated_joints(mechanism, sensor.body)
    with within("camera", "body"):
        seeing = set() if sensor.camera_body is None else _estimated_joints(mechanism, sensor.camera_body)
    if not seen and not seeing:
        moving = ", ".join(body.name for body in mechanism.bodies if body.tree >= 0)
        raise SceneError(
            f"{sensor.body!r} is fixed or driven, so a sensor on it tells nothing. "
            f"Put the sensor on a body that is estimated: {moving}.",
            ("body",),
        )
    if seen == seeing:
        raise SceneError(
            f"no estimated joint lies between {sensor.body!r} and the camera on {sensor.camera_body!r}, "
            "so the sensor tells nothing. Name the body that carries the camera, or use marker for a frame "
            "on the body that is seen.",
            ("camera", "body"),
        )


def _estimated_joints(mechanism: Mechanism, name: str) -> set[int]:
    """Those between the world and a body, by their first velocity."""
    found, index = set(), mechanism.body_index(name)
    while index:
        joint = mechanism.bodies[index].joint
        if columns.width(joint.v) and not joint.driven:
            found.add(joint.v.start)
        index = joint.parent
    return found


def _check_measured_joint(joint: Joint) -> None:
    if joint.driven:
        raise SceneError(
            f"{joint.name!r} is driven, so the log gives its motion. "
            "Remove the sensor, or take the joint out of driven."
        )
    if columns.width(joint.v) != 1:
        raise SceneError(
            f"a joint sensor needs a joint with one axis, and {joint.name!r} has {columns.width(joint.v)}. "
            "Use a pose or planar sensor on the body that it carries."
        )


def initial_state(mechanism: Mechanism, given: Any) -> dict[str, float]:
    """The initial state by column name. A quaternion comes out whole and of unit length."""
    if not isinstance(given, Mapping):
        raise checks.wrong("initial", given, "a table of columns, such as cube.x = 0.1")
    nq, nv = mechanism.estimated_nq, mechanism.estimated_nv
    positions, velocities = columns.position_columns(mechanism), columns.velocity_columns(mechanism)
    stds = [f"{name}_std" for name in columns.tangent_columns(mechanism)[:nv] + velocities[:nv]]
    known = [*positions[:nq], *velocities[:nv], *stds]
    state = {}
    with within("initial"):
        for name, value in checks.flattened(given).items():
            if name in positions[nq:] + velocities[nv:]:
                raise SceneError(f"{name} is driven, so the log gives it. Remove it from initial.", (name,))
            if name not in known:
                raise SceneError(f"the state has no {name!r}. {checks.suggestion(name, known)}", (name,))
            state[name] = checks.number(value, name, low=0 if name in stds else -math.inf)
        for body in mechanism.bodies:
            joint, names = body.joint, columns.joint_positions(body)
            if joint.kind in ("free", "ball"):
                state |= _unit_quaternion(state, names[:4])
            elif len(names) == 1 and names[0] in state:
                _check_limits(names[0], state[names[0]], *mechanism.lower[joint.v], *mechanism.upper[joint.v])
    return state


def _check_limits(name: str, value: float, lower: float, upper: float) -> None:
    if not lower <= value <= upper:
        raise checks.wrong(name, value, f"within the joint's limits, {lower:g} to {upper:g}")


def _unit_quaternion(state: Mapping[str, float], names: Sequence[str]) -> dict[str, float]:
    given = [name for name in names if name in state]
    if not given:
        return {}
    length = math.hypot(*(state[name] for name in given))
    if abs(length - 1) > 1e-2:
        raise SceneError(
            f"{', '.join(names)} have the length {length:.3g}. Give all four of a unit quaternion.",
            (given[0],),
        )
    # A unit quaternion keeps its bits, so that copying a scene does not change results.
    scale = 1.0 if abs(length - 1) < 1e-12 else length
    return {name: state.get(name, 0.0) / scale for name in names}
