"""After `warm_up`, no step compiles or loads anything."""

import copy
import pickle
import sys

import attrs
import numba
import numpy as np
import pytest
from wrist_scenes import lift_scene, lifted, log_of, tool_wrench, wrist

from contactfilter.models import JointSensor, Pin, PlanarSensor, PoseSensor, Scene, Tracker

from live_scenes import LEVEL, bench, drop, fed, moving, push, scene_of, stack
from scene_files import CUBE, link, robot, write_bench


def numba_type(value):
    """What `numba.typeof` tells apart, at a fraction of its cost."""
    if isinstance(value, tuple):
        return tuple(map(numba_type, value))
    if not isinstance(value, np.ndarray):
        return numba.typeof(value)
    layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
    return value.dtype, value.ndim, layout, value.flags.writeable, value.flags.aligned


@pytest.fixture
def calls(monkeypatch):
    """The signatures that Python calls kernels with. Unlike numba's lists, it starts empty in each test."""
    seen = set()

    def spy(kernel):
        def call(*arguments):
            seen.add((kernel.__name__, *map(numba_type, arguments)))
            return kernel(*arguments)

        # So that another kernel which calls this one can still be compiled.
        call._numba_type_ = numba.typeof(kernel)
        return call

    Tracker(drop()[0], backend="drake"), Tracker(drop()[0])  # Imports the backends.
    for module in [module for name, module in sys.modules.items() if name.startswith("contactfilter.")]:
        for name, value in list(vars(module).items()):
            if numba.extending.is_jitted(value):
                monkeypatch.setattr(module, name, spy(value))
    return seen


def table():
    """A cube starts far from all else, and later lands on a welded block. A planar sensor reads another."""
    block = robot(link("block"), moving("mount", "fixed", "world", "block", "1 0 0.05"))
    sensors = [PoseSensor("cube", 0.002, 0.02, symmetry="cube"), PlanarSensor("puck", 0.002, 0.02)]
    beside = {"puck.x": 3.0, "puck.y": 0.0, "puck.theta": 0.0}
    rows = [
        (t, values | {"cube.x": 1.0, "cube.z": values["cube.z"] + 0.1} | beside) for t, values in drop()[1]
    ]
    return scene_of([CUBE, block, robot(link("puck"))], sensors), rows


def tethered():
    """A pendulum on a driven cart, with its bob tied to the world."""
    model = robot(
        link("cart"),
        link("bob"),
        moving("rail", "prismatic", "world", "cart", "0 0 1"),
        moving("hinge", "continuous", "cart", "bob", axis="0 1 0"),
    )
    tie = Pin(("bob", "world"), [[0, 0, -0.3], [0.5, 0, 0.7]], 0.5)
    scene = scene_of([model], [JointSensor("hinge", 0.01)], driven=["rail"], pins=[tie], ground=None)
    return scene, [(t, {"rail.q": 0.1 * t, "hinge.q": t / 3}) for t in np.arange(10) / 100]


def felt():
    """Fingers close on a block, below a wrist sensor that reads them too."""
    motion, t, wrench = lifted(0.9)
    log = log_of(motion, t, wrench + tool_wrench(motion, t), seen=0.6)
    rows = [(t[k], {name: x[k] for name, x in log.items() if name != "t"}) for k in range(0, len(t), 4)]
    return lift_scene(wrist(includes_tool=True)), rows


def hard_life(tracker, rows):
    """Tracks, and then meets partial, late and absurd rows and a pause, and uses all of an estimate."""
    fed(tracker, rows)
    end, lengths = rows[-1][0], (".x", ".z", ".q")
    latest = {name: x for _, values in rows for name, x in values.items()}
    readings = {name for sensor in tracker.scene.sensors for name in sensor.columns}
    tracker.step(end - 0.015, dict([next(iter(rows[0][1].items()))]))
    moved = latest | {name: latest[name] - 0.3 for name in readings if name.endswith(lengths)}
    fed(tracker, [(end + k / 100, moved) for k in range(1, 12)])
    for estimate in (tracker.step(end + 0.15), tracker.predict(end + 0.17)):
        assert np.isfinite([*estimate.state, *estimate.covariance.ravel()]).all()
        assert all(np.isfinite(group.states).all() for group in estimate.particles)
        assert all(np.isfinite(contact.point).all() for contact in estimate.contacts)
        assert all(np.isfinite(estimate.body(b.name).position).all() for b in tracker.scene.mechanism.bodies)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        *((case, {}) for case in (drop, push, stack, bench, table, tethered, felt)),
        (stack, {"method": "ccrbpf"}),
        (push, {"method": "crbpf"}),
        (stack, {"particles": 1}),
        (push, {"particles": 1}),
        (stack, {"backend": "drake", "particles": 4}),
        (push, {"backend": "drake", "kalman": "filterpy", "particles": 2}),
    ],
)
def test_no_kernel_gains_a_signature_after_the_warm_up(case, options, calls):
    scene, rows = case()
    rows = rows[:25]
    tracker = Tracker(scene, **options)
    tracker.warm_up()
    warm, modules = copy.copy(calls), set(sys.modules)
    calls.clear()
    fed(tracker, rows[:5])
    hard_life(pickle.loads(pickle.dumps(tracker)), rows[5:])
    assert len(calls) > 10
    assert calls - warm == set()
    assert set(sys.modules) == modules


@pytest.mark.parametrize("backend", ["auto", "drake"])
def test_the_warm_up_does_not_depend_on_where_the_bodies_are(backend, tmp_path, calls):
    cubes = [robot(link(f"cube{n}")) for n in range(6)]
    heap = scene_of(cubes, [PoseSensor("cube0", 0.0, 0.0)], ground=100.0, tolerance=0.0)
    thrown = attrs.evolve(heap, initial={"cube0.vz": -1e9} | {f"cube0.{n}": x for n, x in LEVEL.items()})
    for scene in (heap, thrown, Scene.load(write_bench(tmp_path))):
        calls.clear()
        Tracker(scene, backend=backend).warm_up()
        assert {"_project_means", "_truncate", "find_between_solids"} <= {call[0] for call in calls}
