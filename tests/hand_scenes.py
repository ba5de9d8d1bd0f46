"""Hands with sliding or turning fingers, things for them to grasp, and exact runs of the time stepper."""

import attrs
import numpy as np

from contactfilter.dynamics import make_backend
from contactfilter.dynamics.stepping.free_motion import Drive
from contactfilter.models import Gripper, PoseSensor
from contactfilter.models.contact.stepper import stepper_of
from contactfilter.models.layout import Layout
from contactfilter.models.scene.columns import position_columns

from live_scenes import moving, scene_of
from scene_files import robot

G, PAD = 9.81, 0.02
LEVER = 0.3826  # the mean distance of a unit square's points from its centre


def solid(name, shape, size, mass=0.2, xyz="0 0 0"):
    """With the inertia of the box around it."""
    geometry, sides = {
        "box": lambda: (f'<box size="{size[0]} {size[1]} {size[2]}"/>', size),
        "cylinder": lambda: (f'<cylinder radius="{size[0] / 2}" length="{size[2]}"/>', size),
        "sphere": lambda: (f'<sphere radius="{size[0] / 2}"/>', [size[0]] * 3),
    }[shape]()
    x, y, z = mass * (np.square(sides).sum() - np.square(sides)) / 12
    return f"""<link name="{name}">
      <inertial><mass value="{mass}"/>
        <inertia ixx="{x}" iyy="{y}" izz="{z}" ixy="0" ixz="0" iyz="0"/></inertial>
      <collision><origin xyz="{xyz}"/><geometry>{geometry}</geometry></collision></link>"""


def hand(fingers=2, turning=False, mimic=False, at=(0, 0, 0.03), yaw=0.0):
    """The pads are level with `at`. A sliding finger's q is the distance of its pad from the axis.

    A turning finger is 0.1 m long, and its pad is 0.03 m from the axis at q = 0.
    """
    parts = [solid(name, "sphere", [0.002], xyz="0 0 0.2") for name in ("cart", "palm")]
    lift = moving("lift", "prismatic", "world", "cart", " ".join(map(str, at)), "0 0 1")
    parts += [lift.replace("<origin", f'<origin rpy="0 0 {yaw}"')]
    parts += [moving("swing", "revolute", "cart", "palm", axis="0 0 1", limit=100)]
    for k in range(fingers):
        origin = f'<origin rpy="0 0 {2 * np.pi * k / fingers}"'
        if turning:
            parts += [solid(f"pad{k}", "sphere", [PAD], xyz=f"{0.03 + PAD / 2} 0 -0.1")]
            joint = moving(f"finger{k}", "revolute", "palm", f"pad{k}", "0 0 0.1", "0 -1 0")
        else:
            parts += [solid(f"pad{k}", "box", [PAD] * 3, xyz=f"{PAD / 2} 0 0")]
            joint = moving(f"finger{k}", "prismatic", "palm", f"pad{k}")
        tie = '<mimic joint="finger0"/>' if mimic and k else ""
        parts += [joint.replace("<origin", origin).replace("</joint>", f"{tie}</joint>")]
    return robot(*parts)


def grasp_scene(thing, force=10.0, fingers=2, friction=0.5, ground=0.0, **shape):
    joints = [f"finger{k}" for k in range(fingers)]
    return scene_of(
        [hand(fingers, **shape), robot(thing)],
        [PoseSensor("thing", 0.003, 0.03)],
        driven=["lift", "swing", *joints],
        grippers=[Gripper(joints, force)],
        friction=friction,
        ground=ground,
        mimics=dict.fromkeys(joints[1:] if shape.get("mimic") else (), ("finger0", 1.0, 0.0)),
    )


def stepped(scene, start, motion, seconds, h=0.005, velocity=None):
    """From the positions `start`, yield the time, q, v and the step. `motion(t)` gives driven columns."""
    mechanism = scene.mechanism
    layout = Layout(scene, tuple(range(mechanism.tree_count)))
    stepper = stepper_of(scene, layout, make_backend("auto", mechanism), tolerance=1e-6, sweeps=200)
    names = position_columns(mechanism)[layout.nq :]
    q, v = np.array([start], dtype=float), np.array([velocity or [0] * layout.nv], dtype=float)
    exact, loads = np.zeros((1, 3 * mechanism.tree_count)), None
    for t in h * np.arange(round(seconds / h)):
        now, then = (np.array([motion(x).get(name, 0.0) for name in names]) for x in (t, t + h))
        drive = attrs.evolve(Drive.idle(mechanism, h), q=now, v=(then - now) / h)
        step = stepper.solve(q, v, exact, drive, np.hstack([0 * v, 0 * v, exact]), np.zeros(1), loads=loads)
        q = stepper.coordinates.plus(q, h * step.pose.solution.velocity)
        v, loads = step.velocity.solution.velocity, step.loads(24)
        yield t + h, q[0], v[0], step


def eased(t, start, end):
    s = np.clip((t - start) / (end - start), 0, 1)
    return s * s * (3 - 2 * s)


def seen_at(position, rng, label="thing", std=0.003):
    """A reading of a level body."""
    turn = np.append(1.0, rng.normal(0, 5 * std, 3))
    values = [*rng.normal(position, std), *turn / np.linalg.norm(turn)]
    names = ["x", "y", "z", "qw", "qx", "qy", "qz"]
    return {f"{label}.{name}": float(x) for name, x in zip(names, values, strict=True)}
