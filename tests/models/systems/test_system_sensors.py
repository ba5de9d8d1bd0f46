"""The simulated sensors of a Drake diagram."""

import numpy as np
import pytest
from pydrake.math import RigidTransform, RollPitchYaw
from pydrake.systems.analysis import Simulator
from scipy.spatial.transform import Rotation

from contactfilter.models import PoseSensor, PositionSensor, Sampling, SimulatedSensors, TouchSensor

from live_scenes import PUSHER, scene_of
from scene_files import CUBE

pytestmark = pytest.mark.drake

CAMERA = PoseSensor("cube", [0.001, 0.002, 0.004], 0.05)


def state(x=0.0, z=0.05, turn=0.0):
    """The plant's: Drake puts the driven slider before the cube."""
    return [-0.5, np.cos(turn / 2), 0, 0, np.sin(turn / 2), x, 0, z, *np.zeros(7)]


def sensing(sensors, **keywords):
    system = SimulatedSensors(scene_of([CUBE, PUSHER], sensors, driven=["slide"]), 0.01, **keywords)
    context = system.CreateDefaultContext()
    system.GetInputPort("state").FixValue(context, state())
    return system, context


def readings(system, context, name, count):
    found = []
    for k in range(count):
        context.SetTime(k * 0.01)
        found.append(system.GetOutputPort(name).Eval(context).copy())
    return np.array(found)


def test_noise_and_dropouts_are_as_stated():
    found = readings(*sensing([CAMERA], sampling=Sampling(dropout=0.25)), "cube", 600)
    lost = np.isnan(found)
    assert np.array_equal(lost.any(axis=1), lost.all(axis=1))
    assert lost.mean() == pytest.approx(0.25, abs=0.05)
    seen = found[~lost[:, 0]]
    errors = np.hstack([seen[:, :3] - [0, 0, 0.05], Rotation.from_quat(seen[:, [4, 5, 6, 3]]).as_rotvec()])
    np.testing.assert_allclose(errors.std(axis=0), CAMERA.stds, rtol=0.12)
    assert np.all(np.abs(errors.mean(axis=0)) < 0.17 * CAMERA.stds)


def test_each_sensor_has_its_own_rate_and_blind_spells():
    sampling = {"cube": Sampling(rate=30, hidden=[(0.1, 0.2)])}
    system, context = sensing([CAMERA, PositionSensor("cube", 0.001, name="tag")], sampling=sampling)
    camera, tag = (readings(system, context, name, 31) for name in ("cube", "tag"))
    assert np.flatnonzero(np.isfinite(camera[:, 0])).tolist() == [0, 4, 7, 20, 24, 27, 30]
    assert np.isfinite(tag).all() and tag[0, 0] != camera[0, 0]
    np.testing.assert_array_equal(readings(system, context, "slide.q", 2), [[-0.5], [-0.5]])


def test_the_randomness_is_in_the_context():
    system, context = sensing([CAMERA], seed=3)
    clone, other = context.Clone(), context.Clone()
    first = readings(system, context, "cube", 5)
    system.set_seed(other, 4)
    np.testing.assert_array_equal(readings(system, clone, "cube", 5), first)
    np.testing.assert_array_equal(
        readings(system, other, "cube", 5), readings(*sensing([CAMERA], seed=4), "cube", 5)
    )
    assert not np.isin(readings(system, other, "cube", 5), first).any()


def test_a_reading_is_of_the_marker_in_the_cameras_frame():
    X_WC, X_BM = (
        RigidTransform(RollPitchYaw(1, 2, 3), [1, 2, 3]),
        RigidTransform(RollPitchYaw(0.3, 0, 0), [0.1, 0, 0]),
    )
    system, context = sensing([PoseSensor("cube", 0, 0, camera=X_WC, marker=X_BM)])
    system.GetInputPort("state").FixValue(context, state(0.3, 0.2, 0.7))
    X_CM = X_WC.inverse() @ RigidTransform(RollPitchYaw(0, 0, 0.7), [0.3, 0, 0.2]) @ X_BM
    expected = [*X_CM.translation(), *X_CM.rotation().ToQuaternion().wxyz()]
    np.testing.assert_allclose(system.GetOutputPort("cube").Eval(context), expected, atol=1e-12)


@pytest.mark.parametrize("delay", [0.03, 0.025, 0.004])
def test_a_delayed_sensor_shows_the_past(delay):
    system, context = sensing([PoseSensor("cube", 0, 0, delay=delay)])
    simulator = Simulator(system, context)
    for t in np.arange(10) * 0.01:
        simulator.AdvanceTo(t)
        system.GetInputPort("state").FixValue(context, state(x=2 * t, turn=3 * t))
        shown = np.take(state(x=2 * (t - delay), turn=3 * (t - delay)), [5, 6, 7, 1, 2, 3, 4])
        expected = shown if t > delay - 1e-9 else np.full(7, np.nan)
        np.testing.assert_allclose(system.GetOutputPort("cube").Eval(context), expected, atol=1e-9)
        simulator.AdvancePendingEvents()
        np.testing.assert_allclose(system.GetOutputPort("cube").Eval(context), expected, atol=1e-9)


@pytest.mark.parametrize(("z", "share"), [(0.05, 0.8), (0.06, 0.1)])
def test_a_switch_errs_at_its_rates(z, share):
    system, context = sensing([TouchSensor(("cube", "ground"), false_alarm=0.1, miss=0.2)])
    system.GetInputPort("state").FixValue(context, state(z=z))
    assert readings(system, context, "cube:ground", 300).mean() == pytest.approx(share, abs=0.07)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"seed": -1}, "seed is -1"),
        ({"sampling": {"cub": Sampling()}}, "no sensor 'cub'.*cube"),
        ({"sampling": 0.1}, "Give a Sampling"),
    ],
)
def test_a_faulty_option_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        sensing([CAMERA], **keywords)
