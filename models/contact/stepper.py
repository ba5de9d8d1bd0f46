"""The time stepper of a scene's bodies, with its restitution, patches and grippers."""

from typing import Any

from ...dynamics import Backend
from ...dynamics.stepping.fingers import Fingers
from ...dynamics.stepping.stepper import Stepper
from ..layout import Layout
from ..scene.scene import Scene


def stepper_of(scene: Scene, layout: Layout, backend: Backend, **options: Any) -> Stepper:
    """For one island. `options` are those of `Stepper`."""
    mechanism, whole = layout.mechanism, scene.mechanism
    joints = {body.joint.name for body in mechanism.bodies}
    named = [
        ([whole.joint(name).name for name in gripper.joints], gripper.force) for gripper in scene.grippers
    ]
    fingers = Fingers.of(
        mechanism, backend, [own for own in named if joints.issuperset(own[0])], scene.tolerance
    )
    restitution = scene.pair_restitution[layout.source_pairs]
    return Stepper(mechanism, backend, restitution, patches=True, fingers=fingers, **options)
