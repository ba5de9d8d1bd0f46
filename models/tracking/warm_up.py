"""A dry run that reaches all compiled code, so that real steps need not compile or load any.

The real scene will not do for that: before the first reading its bodies may lie inside each other, or touch
nothing. So its joints and sensors get stand-ins for its shapes, which touch gently wherever the bodies are.
"""

import itertools
from typing import Any

import attrs
import numpy as np

from ...dynamics import make_backend
from ...dynamics.backend import Kinematics
from ...dynamics.geometry.shapes import Collider, Shape
from ...dynamics.mechanism import Loop, Mechanism
from ...estimation.resampling import systematic
from ...kernels.arrays import Floats
from ..scene import columns
from ..scene.scene import Scene
from ..scene.sensors import BodySensor, JointSensor, TouchSensor, WrenchSensor
from ..sensing.simulated import measure
from .engine import Engine
from .events import Event
from .table import Table

# Each tree gets a bead, sunk in a slope of its own. No joint's axis is likely to miss these directions.
_BEAD = 1e-3  # its radius, in metres
_OFFSET = np.array([0.05, 0.035, 0.02])
_SLOPE = np.array([[0.8, 0.48, 0.36], [-0.6, 0.64, 0.48], [0.0, -0.6, 0.8]])
_PRESSING = 30.0  # m/s²
_TIMES = (0.0, 0.01, 0.02, 0.03)
_PARTICLES = 16
# Up to this many trees, every group that they can form has its filter built ahead.
_FEW_TREES = 3


def dry_run(table: Table) -> None:
    """Run all that the steps of this table's scene can need."""
    engine = table.engine
    scene, mechanism, options = engine.scene, engine.scene.mechanism, engine.options
    backend, q = make_backend(options.backend, mechanism), mechanism.default_q[None]
    poses = backend.dynamics(q, np.zeros((1, mechanism.nv))).kinematics
    backend.contacts(q, poses, np.array([-1e3]))  # No pair is this deep, so none is looked into.
    if mechanism.tree_count <= _FEW_TREES:
        for size in range(2, mechanism.tree_count + 1):
            for trees in itertools.combinations(range(mechanism.tree_count), size):
                engine.filters(trees)

    sensors = [sensor for sensor in scene.sensors if isinstance(sensor, BodySensor | JointSensor)]
    rng = np.random.default_rng(0)
    readings = {i: measure(_exact(sensor), mechanism, backend, q, rng)[0] for i, sensor in enumerate(sensors)}
    stage = _with_stand_ins(mechanism, poses)
    switch = TouchSensor((mechanism.bodies[stage.colliders[0].body].name, "world"), name="rehearsal")
    # A user's own backend may know only the real shapes.
    options = attrs.evolve(
        options,
        particles=options.particles and min(options.particles, _PARTICLES),
        backend="auto" if callable(options.backend) else options.backend,
    )
    wrists = [sensor for sensor in scene.sensors if isinstance(sensor, WrenchSensor)]
    if wrists:  # One more, which is sure to feel a contact.
        wrists.append(WrenchSensor(switch.bodies[0], 1.0, name="rehearsal"))
    readings |= dict(enumerate([np.ones(1), *(np.zeros(len(w.columns)) for w in wrists)], len(sensors)))
    stand_in = Scene(stage, [*sensors, switch, *wrists], tolerance=_BEAD / 10, grippers=scene.grippers)
    _play(Table(Engine(stand_in, options)), readings)


def _play(table: Table, readings: dict[int, Floats]) -> None:
    engine = table.engine
    forces, state = _pressing(engine.scene), engine.start
    for t in _TIMES:
        upcoming = engine.path.continued(engine.path.filled(engine.path.unknown), engine.path.still, t + 1)
        state = engine.advance(state, Event(t, readings, forces, {}, True), upcoming)
        parts = table.parts(state)
        table.values(state, [attrs.evolve(part, lag=t) for part in parts])
        systematic(parts[0].belief.weights, 1, np.random.default_rng(0))
        table.body_state(state, parts, engine.scene.mechanism.bodies[-1].name)


def _exact(sensor: BodySensor | JointSensor) -> BodySensor | JointSensor:
    zeros: Any = {field.name: 0.0 for field in attrs.fields(type(sensor)) if field.name.endswith("std")}
    return attrs.evolve(sensor, **zeros)


def _carriers(mechanism: Mechanism) -> list[int]:
    """The heaviest body of each tree."""
    by_mass = sorted(enumerate(mechanism.bodies), key=lambda entry: entry[1].mass)
    heaviest = {body.tree: index for index, body in by_mass}
    return [heaviest[tree] for tree in range(mechanism.tree_count)]


def _pressing(scene: Scene) -> dict[int, float]:
    """Inputs that hold each bead against its slope."""
    places = {name: index for index, name in enumerate(scene.input_columns)}
    return {
        places[name]: -_PRESSING * body.mass * share
        for body in (scene.mechanism.bodies[index] for index in _carriers(scene.mechanism))
        for name, share in zip(columns.prefixed(body.name, columns.WRENCH[:3]), _SLOPE[:, 2], strict=True)
    }


def _with_stand_ins(mechanism: Mechanism, poses: Kinematics) -> Mechanism:
    """The mechanism with beads for shapes. Two trees form one island, if any two of the real ones can."""
    bodies, carriers = list(mechanism.bodies), _carriers(mechanism)
    beads, slopes = [], []
    for tree, body in enumerate(carriers):
        p_BG = _OFFSET * (1 + tree % 2)
        foot = _in_world(poses, body, p_BG) - _BEAD / 2 * _SLOPE[:, 2]
        beads.append(Collider("bead", body, _pose(np.eye(3), p_BG), Shape.sphere(_BEAD)))
        slopes.append(Collider("slope", 0, _pose(_SLOPE, foot), Shape.halfspace()))
    pairs = [(tree, len(beads) + tree) for tree in range(len(beads))]
    trees = np.array([bodies[collider.body].tree for collider in mechanism.colliders], dtype=np.int64)
    if any(a != b and min(a, b) >= 0 for a, b in trees[mechanism.pairs]):
        pairs.append((0, 1))
        apart = float(np.linalg.norm(np.subtract(*poses.position[0, carriers[:2]])))
        for body in carriers[:2]:
            bodies[body] = attrs.evolve(bodies[body], radius=bodies[body].radius + apart)
    return attrs.evolve(
        mechanism,
        bodies=tuple(bodies),
        colliders=(*beads, *slopes),
        pairs=np.array(pairs, dtype=np.int64),
        friction=np.full(len(pairs), 0.5),
        source_pairs=np.arange(len(pairs)),
        loops=tuple(_closed(loop, poses) for loop in mechanism.loops),
    )


def _closed(loop: Loop, poses: Kinematics) -> Loop:
    a, b = (_in_world(poses, body, point) for body, point in zip(loop.bodies, loop.points, strict=True))
    gap = float(np.linalg.norm(a - b))
    return attrs.evolve(loop, distance=gap if gap > _BEAD else 0.0)


def _in_world(poses: Kinematics, body: int, point: Floats) -> Floats:
    return poses.position[0, body] + poses.rotation[0, body] @ point


def _pose(rotation: Floats, position: Floats) -> Floats:
    X = np.eye(4)
    X[:3, :3], X[:3, 3] = rotation, position
    return X
