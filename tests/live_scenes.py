"""Small scenes, and rows for them from closed forms, for the tests of live use."""

import functools

import numpy as np
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import AddMultibodyPlantSceneGraph
from pydrake.systems.framework import DiagramBuilder

from contactfilter.models import JointSensor, PlanarSensor, PoseSensor, PositionSensor, Scene, TouchSensor

from scene_files import CUBE, drop_height, link, robot

LEVEL = {"qw": 1.0, "qx": 0.0, "qy": 0.0, "qz": 0.0}


def moving(name, kind, parent, child, xyz="0 0 0", axis="1 0 0", limit=2):
    return f"""<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{xyz}"/><axis xyz="{axis}"/>
      <limit lower="-{limit}" upper="{limit}" effort="100" velocity="10"/></joint>"""


def motor(joint):
    return f"""<transmission name="{joint}"><type>SimpleTransmission</type>
      <joint name="{joint}"/><actuator name="{joint}"/></transmission>"""


PUSHER = robot(link("finger", 0.04), moving("slide", "prismatic", "world", "finger", "0 0 0.04"))


def parsed(*models, time_step=0.001):
    """A builder, and in it a plant that is not finalized and its scene graph."""
    builder = DiagramBuilder()
    plant, scene_graph = AddMultibodyPlantSceneGraph(builder, time_step)
    parser = Parser(plant)
    parser.SetAutoRenaming(True)
    for model in models:
        parser.AddModelsFromString(model, "urdf")
    return builder, plant, scene_graph


def scene_of(models, sensors, **keywords):
    _, plant, scene_graph = parsed(*models)
    plant.Finalize()
    return Scene.from_plant(plant, scene_graph, sensors, **{"ground": 0.0, "friction": 0.3} | keywords)


def pose(label, x, y, z, rng, std=0.002):
    values = dict(zip("xyz", rng.normal([x, y, z], std).tolist(), strict=True)) | LEVEL
    return {f"{label}.{name}": value for name, value in values.items()}


@functools.cache
def drop():
    """A cube falls flat, lands at 0.2 s and rests."""
    rng = np.random.default_rng(0)
    rows = [(k / 100, pose("cube", 0, 0, drop_height(k / 100), rng)) for k in range(40)]
    return scene_of([CUBE], [PoseSensor("cube", 0.002, 0.02)]), rows


@functools.cache
def push(delay=0.025):
    """A driven finger pushes a cube at 0.2 m/s. Every source has its own rate, and its own rows."""
    rng, rows = np.random.default_rng(1), []
    sensors = [
        PoseSensor("cube", 0.002, 0.02, delay=delay),
        PositionSensor("cube", 0.002, name="tag"),
        TouchSensor(("cube", "finger")),
    ]
    for k in range(30):
        t = k / 100
        if k % 3 == 0:
            rows.append((t, pose("cube", 0.2 * (t - delay), 0, 0.05, rng)))
        if k % 4 == 0:
            rows.append((t, {"slide.q": 0.2 * t - 0.07}))
        if k % 5 == 2:
            rows.append((t + 0.003, {"tag.x": 0.2 * (t + 0.003), "tag.y": 0.0, "tag.z": 0.05}))
        if k % 2:
            rows.append((t, {"cube:finger.touch": 1.0, "cube.fy": 0.01 * k}))
    rows.sort(key=lambda row: row[0])
    return scene_of([CUBE, PUSHER], sensors, driven=["slide"]), rows


@functools.cache
def stack():
    """One cube falls on another, so that two islands become one."""
    rng = np.random.default_rng(2)
    rows = [
        (t, pose("cube", 0, 0, 0.05, rng) | pose("top", 0, 0, 0.1 + drop_height(t), rng))
        for t in np.arange(30) / 100
    ]
    sensors = [PoseSensor(name, 0.002, 0.02) for name in ("cube", "top")]
    return scene_of([CUBE, robot(link("top"))], sensors), rows


@functools.cache
def bench():
    """A slider runs into its limit at 0.1 s, beside a puck on a planar joint. Nothing has a floor."""
    model = robot(
        link("cart"),
        link("puck"),
        moving("rail", "prismatic", "world", "cart", limit=0.1),
        moving("table", "planar", "world", "puck", "0 1 0", "0 0 1"),
    )
    rows = [
        (t, {"rail.q": min(t, 0.1), "puck.x": t, "puck.y": 0.0, "puck.theta": 0.0})
        for t in np.arange(20) / 100
    ]
    return scene_of(
        [model], [JointSensor("rail", 0.002), PlanarSensor("puck", 0.002, 0.02)], ground=None
    ), rows


def fed(tracker, rows):
    """The estimate after the last row."""
    return [tracker.step(t, values) for t, values in rows][-1]


def same(first, second):
    """Whether two estimates agree to the last bit, down to their particles."""
    return np.array_equal(first.values, second.values) and all(
        np.array_equal(a.weights, b.weights) and np.array_equal(a.states, b.states)
        for a, b in zip(first.particles, second.particles, strict=True)
    )
