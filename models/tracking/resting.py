"""The height of a free body that only a planar sensor reads: it lies level on what is below it."""

from collections.abc import Collection

import numpy as np

from ...dynamics.backend import Backend
from ...dynamics.mechanism import Mechanism
from ...kernels.arrays import Floats
from ..layout import Layout
from ..scene.scene import Scene
from ..scene.sensors import PlanarSensor

_MOST_HEIGHTS = 1000
_UPWARD = 0.7


def level_body(scene: Scene, layout: Layout, observed: np.ndarray) -> tuple[str | None, np.ndarray]:
    """The free body whose heading a sensor reads but not its height, and the coordinates thus implied."""
    level, mechanism = np.zeros(layout.nv, dtype=bool), layout.mechanism
    read = {sensor.body for sensor in scene.sensors if isinstance(sensor, PlanarSensor)}
    for body in mechanism.bodies:
        if body.name in read and body.tree >= 0 and body.joint.kind == "free":
            level[body.joint.v] = ~observed[body.joint.v]
            if level[body.joint.v.stop - 1] and f"{body.name}.z" not in scene.initial:
                return body.name, level
    return None, level


def resting_height(
    mechanism: Mechanism, backend: Backend, q: Floats, name: str, placed: Collection[int]
) -> float:
    """Lower a body from above until something carries it. Only the `placed` trees are where `q` says.

    Driven bodies count only if the body would otherwise be inside one: a gripper may hang above it.
    """
    index = mechanism.body_index(name)
    body, bodies = mechanism.bodies[index], mechanism.bodies
    z, fixed = body.joint.q.stop - 1, mechanism.fixed_poses()
    owners = np.array([collider.body for collider in mechanism.colliders], dtype=np.int64)[mechanism.pairs]
    others = np.where(owners[:, 0] == index, owners[:, 1], owners[:, 0])
    ours, upward = (owners == index).any(axis=1), np.where(owners[:, 0] == index, 1.0, -1.0)
    solid = ours & np.array([other in fixed or bodies[other].tree in placed for other in others], dtype=bool)
    driven = ours & ~solid & np.array([bodies[other].tree < 0 for other in others], dtype=bool)
    if not body.radius or not (solid | driven).any():
        return float(q[z])

    poses = backend.kinematics(q[None])
    centres = [
        poses.position[0, c.body, 2] + poses.rotation[0, c.body, 2] @ c.X_BG[:3, 3]
        for c in mechanism.colliders
    ]
    tops = [
        h + np.nan_to_num(c.shape.radius, posinf=0.0)
        for h, c in zip(centres, mechanism.colliders, strict=True)
    ]
    high, low = max(tops) + 2 * body.radius, min(centres) - 2 * body.radius
    heights = np.linspace(high, low, min(int(20 * (high - low) / body.radius), _MOST_HEIGHTS))
    states = np.tile(q, (len(heights), 1))
    states[:, z] = heights
    patches = backend.contacts(states, backend.kinematics(states), np.full(len(heights), 0.05 * body.radius))

    def landing(pairs: np.ndarray) -> float | None:
        for row in np.flatnonzero(patches.count):
            used = slice(patches.count[row])
            pair = patches.pair[row, used]
            rise = patches.normal[row, used, 2] * upward[pair]
            below = pairs[pair] & (rise > _UPWARD)
            if below.any() and patches.gap[row, used][below].min() <= 0:
                around = patches.point[row, used][below, :2] - q[z - 2 : z]
                # The rim of a wall that the body merely grazes does not carry it.
                if np.all(around.min(axis=0) < 0.1 * body.radius) and np.all(
                    around.max(axis=0) > -0.1 * body.radius
                ):
                    return float(heights[row] - (patches.gap[row, used][below] / rise[below]).min())
        return None

    on_solid, on_any = landing(solid), landing(solid | driven)
    if on_solid is None or (on_any is not None and on_any - on_solid < body.radius / 2):
        return float(q[z]) if on_any is None else on_any
    return on_solid
