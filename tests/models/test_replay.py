"""Steps from a tape are those of the generic filter's plain loop."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from contactfilter.models import Tracker
from contactfilter.models.filtering import island, replay

from live_scenes import bench, drop, push, stack

pytestmark = pytest.mark.drake


def own_backend(mechanism):
    path = Path(__file__).parents[2] / "examples" / "custom_backend.py"
    return runpy.run_path(str(path))["FreeBodyBackend"](mechanism)


@pytest.mark.parametrize(
    ("case", "backend"),
    [
        *((case, "compiled") for case in (drop, push, stack, bench)),
        (push, "drake"),
        (stack, "mujoco"),
        (drop, own_backend),
    ],
)
def test_replayed_steps_give_the_same_numbers(case, backend, monkeypatch):
    if backend == "mujoco":
        pytest.importorskip("mujoco")
    (scene, rows), replayed, step = case(), [], replay.Replay.step
    monkeypatch.setattr(replay.Replay, "step", lambda *given: replayed.append(1) or step(*given))

    def estimates():
        replayed.clear()
        return list(Tracker(scene, backend=backend, particles=16).run(rows))

    fast = estimates()
    assert len(replayed) > 15
    monkeypatch.setattr(island, "MOST_ENTRIES", 0)
    for found, expected in zip(fast, estimates(), strict=True):
        np.testing.assert_array_equal(found.values, expected.values)
        np.testing.assert_array_equal(found.covariance, expected.covariance)
        assert [c.force for c in found.contacts] == [c.force for c in expected.contacts]
    assert not replayed
