import weakref

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from contactfilter.models import Disturbance, JointSensor, PoseSensor, Tracker
from contactfilter.models.contact import noise
from contactfilter.models.tracking import smoothing
from contactfilter.scenarios import Sampling, simulate

from cube_logs import cube_tracker, log_of, misses, positions_of, rms, times, tossed
from live_scenes import moving, scene_of
from scene_files import CUBE, link, robot


def glider():
    """A cart on a rail, whose velocity is a random walk. Nothing touches it."""
    model = robot(link("cart"), moving("rail", "prismatic", "world", "cart", limit=1000))
    initial = {"rail.q": 0.0, "rail.q_std": 0.1, "rail.v": 0.5, "rail.v_std": 1.0}
    scene = scene_of(
        [model], [JointSensor("rail", 0.01)], ground=None, disturbance=Disturbance(0.3, 0.3), initial=initial
    )
    t = times(2, 100)
    readings = 0.5 * t + 0.05 * np.sin(2 * t) + np.random.default_rng(0).normal(0, 0.01, len(t))
    return scene, {"t": t, "rail.q": np.where(np.arange(len(t)) % 3 == 1, np.nan, readings)}


def by_filterpy(log):
    kf, h = KalmanFilter(2, 1), 0.01
    kf.x, kf.P, kf.F = np.array([0, 0.5]), np.diag([0.01, 1.0]), np.array([[1, h], [0, 1]])
    kf.H, kf.R, kf.Q = np.array([[1.0, 0]]), 1e-4, 0.3**2 * h * np.outer([h, 1], [h, 1])
    filtered = kf.batch_filter([None if np.isnan(z) else z for z in log["rail.q"]], update_first=True)[:2]
    return filtered, kf.rts_smoother(*filtered)[:2]


def columns_of(means, covariances):
    return np.hstack([means, np.sqrt(np.einsum("kii->ki", covariances))])


def rail_of(estimate):
    return np.column_stack([estimate[f"rail.{name}"] for name in ("q", "v", "q_std", "v_std")])


@pytest.mark.parametrize("smooth", [False, True])
def test_without_contact_the_tracker_is_filterpys_filter_or_smoother(smooth):
    scene, log = glider()
    estimate = Tracker(scene, particles=3).track(log, smooth=smooth)
    np.testing.assert_allclose(rail_of(estimate), columns_of(*by_filterpy(log)[smooth]), atol=1e-7)


def test_a_fixed_lag_gives_nearly_the_same_and_lets_old_rows_go(monkeypatch):
    monkeypatch.setattr(smoothing, "LAG", 0.4)
    scene, log = glider()
    read, rows, first, ahead = [], [], None, 0

    def source():
        for t, q in zip(log["t"], log["rail.q"], strict=True):
            read.append(t)
            yield t, {"rail.q": q}

    for estimate in Tracker(scene, particles=3, window=0).run(source(), smooth=True):
        first = first or weakref.ref(estimate._state.islands[0].belief.covariance)
        rows.append([estimate["rail.q"], estimate["rail.v"]])
        ahead = max(ahead, read[-1] - estimate.t)
        assert read[-1] - estimate.t > 0.38 or len(read) == len(log["t"])
        assert estimate.t < 1.0 or first() is None
    assert ahead < 1.25
    np.testing.assert_allclose(rows, by_filterpy(log)[1][0], atol=2e-3)


def test_a_toss_is_smoothed_with_a_sharp_impact_and_no_overlap(tmp_path):
    t, tracker = times(0.7, 100), cube_tracker(tmp_path, particles=48)
    truth, log = tossed(t), log_of(t, tossed(t))
    forward = tracker.track(log)
    rows = [(now, {name: column[k] for name, column in log.items()}) for k, now in enumerate(t)]
    estimates = list(tracker.run(rows, smooth=True))
    smooth = dict(zip(tracker.columns, np.transpose([e.values for e in estimates]), strict=True))
    assert rms(misses(smooth, truth)) < 0.6 * rms(misses(forward, truth))
    # It lands at 0.202 s, at 2 m/s.
    assert smooth["cube.vz"][19] < -1.7 and abs(smooth["cube.vz"][22]) < 0.3
    assert min(e.particles[0].states[:, 6].min() for e in estimates) > 0.05 - 0.001 - 1e-8
    inside = [
        np.abs(smooth[f"cube.{a}"] - truth[:, i]) < 2 * smooth[f"cube.{a}_std"] for i, a in enumerate("xyz")
    ]
    assert np.mean(inside) > 0.85


def test_what_is_seen_after_two_islands_met_and_parted_reaches_back_before(monkeypatch):
    """A puck of unknown speed hits an unseen twin of itself. Only the twin is read, and only far away."""
    monkeypatch.setattr(noise, "REGIMES", ((1.0, 1.0, 0.0),))
    model = robot(
        *(link(name) for name in ("puck", "twin")),
        *(moving(f"{name}_rail", "prismatic", "world", name) for name in ("puck", "twin")),
    )
    initial = {
        "puck_rail.q": -0.5,
        "puck_rail.v": 1.0,
        "puck_rail.v_std": 0.1,
        "twin_rail.q": 0,
        "twin_rail.v": 0,
    }
    keywords = {
        "ground": None,
        "restitution": 1.0,
        "disturbance": Disturbance(0.01, 0.01),
        "initial": initial,
    }
    scene = scene_of([model], [JointSensor("twin_rail", 0.002)], **keywords)
    t = times(1.2, 50)
    log = {"t": t, "twin_rail.q": np.where(t > 1.0, 1.15 * t - 0.4, np.nan)}
    rows = [(now, {"twin_rail.q": q}) for now, q in zip(*log.values(), strict=True)]
    estimates = list(Tracker(scene, particles=48).run(rows, smooth=True))
    assert [len(estimates[k].particles) for k in (1, 18, 55)] == [2, 1, 2]
    assert estimates[1]["puck_rail.v"] == pytest.approx(1.15, abs=0.04)
    assert Tracker(scene).track(log)["puck_rail.v"][1] == pytest.approx(1.0, abs=0.01)


def test_a_restart_cuts_the_history(tmp_path):
    """The cube is moved 30 cm between two readings, which says nothing of where it was."""
    t = times(2)
    truth = np.array([0.3, 0.2, 0.05]) + np.outer(t >= 1, [0.3, 0, 0])
    estimate = cube_tracker(tmp_path, particles=16).track(log_of(t, truth), smooth=True)
    assert misses(estimate, truth)[(t < 1) | (t > 1.3)].max() < 0.01


def test_an_occlusion_is_bridged():
    scene = scene_of([CUBE], [PoseSensor("cube", 0.005, 0.05)])
    start = {"cube.z": 0.2, "cube.vx": 1.0, "cube.wy": 3.0}
    run = simulate(scene, 0.8, initial=start, sampling=Sampling(rate=100, hidden=[(0.05, 0.5)]), step=0.002)
    trackers, truth = [Tracker(scene, seed=seed) for seed in range(2)], positions_of(run.truth)
    forward, smooth = (
        np.array([misses(tracker.track(run.log, smooth=smooth), truth) for tracker in trackers])
        for smooth in (False, True)
    )
    # The end of a slide says much of the slide, and little of the flight before the impact.
    assert rms(smooth) < 0.75 * rms(forward) and rms(smooth[:, 35:50]) < 0.5 * rms(forward[:, 35:50])
