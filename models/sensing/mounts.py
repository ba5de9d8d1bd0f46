"""Which trees and joints a sensor's reading depends on: those of its body, and those of its camera."""

import numpy as np

from ...dynamics.mechanism import Joint, Mechanism
from ..scene import columns
from ..scene.sensors import BodySensor, JointSensor, PlanarSensor, Sensor


def mount_of(sensor: Sensor, mechanism: Mechanism) -> int:
    """The body that a sensor's camera is on. Without one it is 0, the world."""
    name = sensor.camera_body if isinstance(sensor, BodySensor) else None
    return 0 if name is None else mechanism.body_index(name)


def trees_of(sensor: Sensor, mechanism: Mechanism) -> tuple[int, ...]:
    """The trees whose coordinates a sensor reads: that of its body, and then any other of its camera."""
    bodies = mechanism.bodies
    if isinstance(sensor, JointSensor):
        return (next(body.tree for body in bodies[1:] if body.joint.name == sensor.joint),)
    if not isinstance(sensor, BodySensor):
        return ()
    ends = mechanism.body_index(sensor.body), mount_of(sensor, mechanism)
    return tuple(dict.fromkeys(bodies[end].tree for end in ends if bodies[end].tree >= 0))


def planar_joint(sensor: Sensor, mechanism: Mechanism) -> Joint | None:
    """The planar joint whose own coordinates a sensor reads, which one without frames does."""
    if not isinstance(sensor, PlanarSensor) or mount_of(sensor, mechanism):
        return None
    joint = mechanism.bodies[mechanism.body_index(sensor.body)].joint
    plain = np.array_equal(sensor.camera, np.eye(4)) and np.array_equal(sensor.marker, np.eye(4))
    return joint if plain and joint.kind == "planar" and not joint.driven else None


def driven_joints_of(sensor: Sensor, mechanism: Mechanism) -> set[int]:
    """The driven joints, by their place in a log's, that say where a camera on a body looks."""
    if not isinstance(sensor, BodySensor) or not mount_of(sensor, mechanism):
        return set()
    leaders = {f"{mimic.follower}.q": f"{mimic.leader}.q" for mimic in mechanism.mimics}
    names = set()
    for index in mechanism.body_index(sensor.body), mount_of(sensor, mechanism):
        while index:
            body = mechanism.bodies[index]
            names |= {leaders.get(name, name) for name in columns.joint_positions(body)}
            index = 0 if body.joint.kind == "free" else body.joint.parent
    return {place for place, group in enumerate(columns.driven_columns(mechanism)) if names & set(group)}
