"""Copies of a tracker, in this process and in another."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from contactfilter.models import Scene, Tracker

from live_scenes import drop, fed, push, same, stack
from scene_files import write_cube

pytestmark = pytest.mark.drake


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickled])
@pytest.mark.parametrize(("case", "backend"), [(push, "auto"), (stack, "auto"), (drop, "drake")])
def test_a_copy_carries_on_alike_and_apart(duplicate, case, backend):
    scene, rows = case()
    tracker = Tracker(scene, particles=8, backend=backend, window=0.1)
    fed(tracker, [*rows[:18], *rows[19:22], (-1.0, {})])
    twin, stray = duplicate(tracker), duplicate(tracker)
    stray.step(-1.0)
    stray.step(0.5)
    rest = [rows[18], *rows[22:]]
    assert same(fed(twin, rest), fed(tracker, rest))
    assert (tracker.dropped, twin.dropped, stray.dropped) == (1, 1, 2)


def test_copies_may_run_in_threads():
    scene, rows = stack()
    tracker = Tracker(scene, particles=8)
    with ThreadPoolExecutor(3) as pool:
        estimates = list(pool.map(lambda _: fed(copy.copy(tracker), rows), range(3)))
    expected = fed(tracker, rows)
    assert all(same(estimate, expected) for estimate in estimates)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, pickled])
def test_an_estimate_can_be_copied(duplicate):
    scene, rows = stack()
    estimate = fed(Tracker(scene), rows)
    twin = duplicate(estimate)
    assert same(twin, estimate)
    assert np.array_equal(twin.body("top").position, estimate.body("top").position)
    twin.values[:] = 0.0
    assert estimate["top.z"] > 0.1


CARRY_ON = """
import pickle, sys
found = [[tracker.step(*row) for row in rows][-1] for tracker, rows in pickle.load(sys.stdin.buffer)]
pickle.dump(found, sys.stdout.buffer)
"""


def test_a_fresh_process_carries_on_without_the_plant_or_the_files(tmp_path):
    from_file = Scene.load(write_cube(tmp_path)), drop()[1]
    jobs = []
    for scene, rows in (from_file, push()):
        for backend in ("compiled", "drake"):
            tracker = Tracker(scene, particles=8, backend=backend)
            fed(tracker, rows[:25])
            jobs.append((tracker, rows[25:]))
    for path in tmp_path.iterdir():
        path.unlink()
    done = subprocess.run([sys.executable, "-c", CARRY_ON], input=pickle.dumps(jobs), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    found, expected = pickle.loads(done.stdout), [fed(*job) for job in jobs]
    assert all(map(same, found[::2], expected[::2]))
    # Drake's plant is built again from the scene's facts, which may round differently.
    for theirs, ours in zip(found[1::2], expected[1::2], strict=True):
        np.testing.assert_allclose(theirs.state, ours.state, atol=1e-6)
