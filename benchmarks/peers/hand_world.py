"""A scene as MuJoCo needs it for speed: the hand without its arm, the fingers, and the things around them."""

from typing import Any

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation
from workloads.tosses import Floats, quaternion

from contactfilter.dynamics import Mechanism
from contactfilter.models import Scene

TIME_STEP = 0.002
STIFFNESS = 1e4  # of a finger's servo, in N/m

_STIFF = {"solref": [2.5 * TIME_STEP, 1], "solimp": [0.97, 0.995, 0.001, 0.5, 2]}
_ROBOT = {"contype": 2, "conaffinity": 0}  # It touches the loose things, and not itself or the table.
_KINDS = mujoco.mjtGeom


def hand_of(scene: Scene) -> str:
    """The name of the body that carries the fingers."""
    return scene.mechanism.bodies[scene.mechanism.joint(scene.grippers[0].joints[0]).parent].name


def loose_things(mechanism: Mechanism) -> list[str]:
    return [body.name for body in mechanism.bodies if body.tree >= 0]


def hand_model(scene: Scene, torsion: float) -> mujoco.MjModel:
    """With the joints of the hand, the fingers and each loose thing. `torsion` is the pads', in metres."""
    mechanism, spec = scene.mechanism, mujoco.MjSpec()
    spec.option.timestep, spec.option.integrator = TIME_STEP, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    # Without these three, a held thing creeps out of the fingers.
    spec.option.cone = mujoco.mjtCone.mjCONE_ELLIPTIC
    spec.option.impratio, spec.option.noslip_iterations = 10, 2
    spec.memory = 4 << 20
    things = loose_things(mechanism)
    _add_hand(spec, scene, things[0], torsion)
    for name in things:
        index = mechanism.body_index(name)
        facts = mechanism.bodies[index]
        # A centre of mass at the very origin would be compiled away, and could not be changed afterwards.
        body = spec.worldbody.add_body(
            name=name, **_inertia(facts.mass, facts.inertia.diagonal(), facts.p_BC + 1e-6)
        )
        body.add_freejoint()
        friction = [_friction(mechanism, name, "ground"), 0, 0]
        _add_shapes(spec, body, mechanism, index, np.eye(4), conaffinity=3, friction=friction)
    touched = {mechanism.colliders[k].body for k in mechanism.pairs.ravel()}
    arm = {body.joint.parent for body in mechanism.bodies if body.joint.driven}
    for index, X_WB in mechanism.fixed_poses().items():
        if index in touched - arm:
            # MuJoCo takes the larger friction of two shapes, so that of the thing counts.
            _add_shapes(spec, spec.worldbody, mechanism, index, X_WB, friction=[0, 0, 0])
    return spec.compile()


def _add_hand(spec: Any, scene: Scene, thing: str, torsion: float) -> None:
    mechanism, (gripper,) = scene.mechanism, scene.grippers
    # A mocap body has no velocity, and so drags nothing along. This one is too heavy to be deflected.
    hand = spec.worldbody.add_body(gravcomp=1, **_inertia(1e4, [1e3] * 3))
    hand.add_freejoint()
    _add_shapes(
        spec, hand, mechanism, mechanism.body_index(hand_of(scene)), np.eye(4), friction=[0, 0, 0], **_ROBOT
    )
    for name in gripper.joints:
        (index,) = (k for k, body in enumerate(mechanism.bodies) if body.joint.name == name)
        facts = mechanism.bodies[index]
        finger = hand.add_body(gravcomp=1, **_placed(facts.joint.X_PF), **_inertia(1e-4, [1e-8] * 3))
        finger.add_joint(
            name=name, type=mujoco.mjtJoint.mjJNT_SLIDE, axis=facts.joint.axis, armature=2, damping=60
        )
        pad = {"priority": 1, "condim": 4, "friction": [_friction(mechanism, facts.name, thing), torsion, 0]}
        _add_shapes(spec, finger, mechanism, index, np.eye(4), **pad, **_ROBOT)
        servo = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
        servo.set_to_position(kp=STIFFNESS)
        servo.forcerange = [-gripper.force, gripper.force]
    first, second = gripper.joints
    tie = spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=first, name2=second, solref=_STIFF["solref"])
    tie.data[:5] = [0, 1, 0, 0, 0]


def _add_shapes(spec: Any, body: Any, mechanism: Mechanism, index: int, X: Floats, **options: Any) -> None:
    for collider in (each for each in mechanism.colliders if each.body == index):
        for shape in collider.shape.pieces()[0] or [collider.shape]:
            if shape.kind == "halfspace":
                form = {"type": _KINDS.mjGEOM_PLANE, "size": [0, 0, 1]}
            elif shape.kind == "box":
                form = {"type": _KINDS.mjGEOM_BOX, "size": np.divide(shape.size, 2)}
            elif shape.kind == "cylinder":
                form = {"type": _KINDS.mjGEOM_CYLINDER, "size": [shape.size[0], shape.size[1] / 2, 0]}
            elif shape.kind == "convex":
                mesh = spec.add_mesh(name=f"hull{len(spec.meshes)}", uservert=shape.vertices.ravel())
                form = {"type": _KINDS.mjGEOM_MESH, "meshname": mesh.name}
            else:
                raise ValueError(f"The ensemble has no {shape.kind}, which {collider.name} is.")
            body.add_geom(**form, **_placed(X @ collider.X_BG), **_STIFF, **options)


def _friction(mechanism: Mechanism, *names: str) -> float:
    owners = np.array([collider.body for collider in mechanism.colliders])[mechanism.pairs]
    wanted = sorted(map(mechanism.body_index, names))
    return float(mechanism.friction[(np.sort(owners) == wanted).all(axis=1)][0])


def _placed(X: Floats) -> dict[str, Floats]:
    return {"pos": X[:3, 3], "quat": quaternion(Rotation.from_matrix(X[:3, :3]))}


def _inertia(mass: float, moments: Any, centre: Any = (0, 0, 0)) -> dict[str, Any]:
    return {"explicitinertial": True, "mass": mass, "inertia": moments, "ipos": centre}
