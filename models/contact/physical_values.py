"""What is known beforehand of each tree's friction, patches, mass and centre of mass."""

import attrs
import numpy as np

from ...dynamics.mechanism import Mechanism
from ...dynamics.stepping.values import CENTRE, MASS, ON_FIXED, ON_MOVING, PATCH, VALUES, loose_bodies
from ...kernels.arrays import Floats
from ..scene.scene import Scene

# Deviations, as shares of a patch's size, of the mass, and of the body's length along each of its axes.
PATCH_STD, MASS_STD, CENTRE_STD = 0.2, 0.2, 0.025


@attrs.frozen(eq=False)
class ValuePrior:
    """A Gaussian over the (trees, VALUES) of `dynamics.stepping.values`."""

    mean: Floats
    std: Floats

    @classmethod
    def of(cls, scene: Scene, mechanism: Mechanism) -> "ValuePrior":
        """For a part of the scene's mechanism."""
        mean, std = np.zeros((2, mechanism.tree_count, VALUES))
        std[:, [ON_FIXED, ON_MOVING]], std[:, PATCH] = scene.friction_std, PATCH_STD
        stated = {scene.mechanism.bodies[scene.mechanism.body_index(p.name)].name: p for p in scene.bodies}
        for index in loose_bodies(mechanism):
            name, tree = mechanism.bodies[index].name, mechanism.bodies[index].tree
            mass, centre, inertia = whole_inertia(mechanism, index)
            # The sides of a box of even density with this inertia.
            sides = np.sqrt(np.abs(6 * (inertia.trace() - 2 * inertia.diagonal()) / mass))
            reach = 2 * max(body.radius for body in mechanism.bodies if body.tree == tree)
            std[tree, MASS], std[tree, CENTRE:] = MASS_STD, CENTRE_STD * np.minimum(sides, reach)
            if prior := stated.get(name):
                mean[tree, MASS] = np.log((prior.mass or mass) / mass)
                if prior.mass_std is not None:
                    std[tree, MASS] = np.log1p(prior.mass_std / (prior.mass or mass))
                if prior.centre is not None:
                    mean[tree, CENTRE:] = prior.centre - centre
                if prior.centre_std is not None:
                    std[tree, CENTRE:] = prior.centre_std
        return cls(mean, std)


def whole_inertia(mechanism: Mechanism, root: int) -> tuple[float, Floats, Floats]:
    """Mass, centre and central inertia of a body and of those that are welded to it, in its frame."""
    poses, mass, moment, inertia = {root: np.eye(4)}, 0.0, np.zeros(3), np.zeros((3, 3))
    for index, body in enumerate(mechanism.bodies):
        if index != root and body.joint.parent in poses:
            poses[index] = poses[body.joint.parent] @ body.joint.X_PF @ np.linalg.inv(body.joint.X_BM)
        if index in poses:
            R, centre = poses[index][:3, :3], poses[index][:3] @ np.append(body.p_BC, 1.0)
            mass, moment = mass + body.mass, moment + body.mass * centre
            inertia += R @ body.inertia @ R.T + body.mass * _about(centre)
    return mass, moment / mass, inertia - mass * _about(moment / mass)


def _about(point: Floats) -> Floats:
    """The inertia of a unit mass at a point."""
    return point.dot(point) * np.eye(3) - np.outer(point, point)
