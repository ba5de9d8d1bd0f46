"""Rows that come one at a time, in any order."""

import numpy as np
import pytest

from contactfilter.estimation import CompiledKalman
from contactfilter.models import NumericalError, Tracker

from live_scenes import bench, drop, fed, push, same, stack

SCENES = [drop, push, stack, bench]


def arriving(rows, latest, seed):
    """The rows in the order of their arrival, each up to `latest` seconds after its stamp."""
    lags = np.random.default_rng(seed).uniform(0, latest, len(rows))
    order = np.argsort([t for t, _ in rows] + lags)
    assert (np.diff(order) < 0).any()
    return [rows[index] for index in order]


@pytest.mark.parametrize("case", SCENES)
@pytest.mark.parametrize("seed", range(2))
def test_late_rows_give_the_estimate_of_rows_in_order(case, seed):
    scene, rows = case()
    punctual, late = (Tracker(scene, particles=8, window=0.05) for _ in range(2))
    assert same(fed(late, arriving(rows, 0.05, seed)), fed(punctual, rows))
    assert (late.dropped, late.log_evidence) == (0, punctual.log_evidence)
    assert late.summary() == punctual.summary()


@pytest.mark.parametrize("gap", [0.2, 1.5])
def test_a_driven_position_may_be_late_after_a_gap_longer_than_the_window(gap):
    scene, _ = push(0.0)
    start = {"tag.x": 0.0, "tag.y": 0.0, "tag.z": 0.05, "slide.q": -0.07} | drop()[1][-1][1]
    idle = [(t, {}) for t in np.arange(0.02, gap + 0.05, 0.02)]
    position = (gap + 0.001, {"slide.q": -0.04})
    in_order = sorted([(0.0, start), *idle, position], key=lambda row: row[0])
    expected = fed(Tracker(scene, particles=8, window=0.05), in_order)
    assert same(fed(Tracker(scene, particles=8, window=0.05), [(0.0, start), *idle, position]), expected)
    assert expected["slide.q"] == -0.04


def test_a_row_may_come_in_parts_and_the_last_word_counts():
    scene, rows = drop()
    parts = []
    for t, values in rows:
        position = {name: x for name, x in values.items() if ".q" not in name}
        parts += [(t, position | {"cube.x": 0.3}), (t, values | dict.fromkeys(position)), (t, position)]
    assert same(fed(Tracker(scene, window=0), parts), fed(Tracker(scene), rows))


def test_rows_older_than_the_window_are_counted_and_change_nothing():
    scene, rows = drop()
    tracker = Tracker(scene, window=0.1)
    before = fed(tracker, rows[:20] + rows[21:30] + rows[31:])
    assert tracker.summary() == []
    assert same(tracker.step(*rows[20]), before)
    assert same(tracker.step(-5.0, rows[0][1]), before)
    assert not same(tracker.step(*rows[30]), before)
    assert tracker.dropped == 2
    assert "2 row(s) came more than 0.1 s late" in tracker.summary()[-1]


def test_the_window_counts_from_a_stamp_and_not_from_the_moment_it_shows():
    scene, rows = push(0.2)
    tracker = Tracker(scene, particles=8, window=0.0)
    assert same(fed(tracker, rows), fed(Tracker(scene, particles=8), rows))
    assert tracker.dropped == 0


def test_stamps_of_the_epoch_work():
    scene, rows = push()
    rows = [(1.8e9 + t, values) for t, values in rows]
    late = Tracker(scene, particles=8, window=0.05)
    estimate = fed(late, arriving(rows, 0.05, 0))
    assert same(estimate, fed(Tracker(scene, particles=8), rows))
    assert estimate["cube.x"] == pytest.approx(0.058, abs=0.006)


@pytest.mark.parametrize("case", [drop, stack, bench])
def test_step_equals_run_in_every_row(case):
    scene, rows = case()
    live = Tracker(scene, seed=3)
    assert all(map(same, [live.step(*row) for row in rows], list(Tracker(scene, seed=3).run(rows))))


def test_step_equals_run_at_the_end_where_run_reads_ahead():
    scene, rows = push()
    # A correction of a driven position, after readings that depend on the path to it.
    place = rows.index((0.2, {"slide.q": 0.2 * 0.2 - 0.07}))
    rows = [*rows[:place], (0.2, {"slide.q": -0.05}), *rows[place:]]
    estimates = list(Tracker(scene).run(rows))
    assert [estimate.t for estimate in estimates] == sorted({t for t, _ in rows})
    assert same(estimates[-1], fed(Tracker(scene), rows))


def test_step_carries_on_after_run():
    scene, rows = push()
    tracker = Tracker(scene)
    list(tracker.run(rows[:20]))
    assert same(fed(tracker, rows[20:]), fed(Tracker(scene), rows))
    assert tracker.dropped == 0


def test_run_refuses_rows_out_of_order():
    scene, rows = drop()
    with pytest.raises(ValueError, match=r"t = 0\.0 comes after the one at 0\.01\. Sort"):
        list(Tracker(scene).run([rows[1], rows[0]]))


def test_predict_follows_free_fall_and_knows_of_the_floor():
    scene, rows = drop()
    tracker = Tracker(scene)
    now = fed(tracker, rows[:12])
    soon, later = tracker.predict(0.16), tracker.predict(0.4)
    assert soon["cube.vz"] == pytest.approx(now["cube.vz"] - 9.81 * 0.05, abs=0.02)
    assert soon["cube.z"] == pytest.approx(0.25 - 9.81 / 2 * 0.16**2, abs=0.005)
    assert soon["cube.z_std"] > now["cube.z_std"]
    assert later["cube.z"] == pytest.approx(0.05, abs=0.01)
    assert same(tracker.predict(now.t), now)
    with pytest.raises(ValueError, match=r"already at t = 0\.11"):
        tracker.predict(0.1)


def test_predict_lets_a_driven_joint_keep_its_velocity():
    scene, rows = push()
    tracker = Tracker(scene)
    fed(tracker, [row for row in rows if row[0] <= 0.28])
    ahead = tracker.predict(0.48)
    assert ahead["slide.q"] == pytest.approx(0.2 * 0.48 - 0.07)
    assert ahead["cube.x"] == pytest.approx(0.2 * 0.48, abs=0.015)


@pytest.mark.parametrize("case", [push, stack])
def test_looking_ahead_and_warming_up_change_nothing(case):
    scene, rows = case()
    tracker = Tracker(scene, particles=8)
    assert not tracker.predict(0.0).started
    for index, (t, values) in enumerate(rows):
        estimate = tracker.step(t, values)
        tracker.predict(t + 0.02)
        if index == 10:
            tracker.warm_up()
    assert same(estimate, fed(Tracker(scene, particles=8), rows))


def test_reset_forgets_everything_but_the_seed():
    scene, rows = drop()
    tracker = Tracker(scene, seed=5, window=0.1)
    first = fed(tracker, [*rows, rows[0]])
    tracker.reset()
    assert (tracker.dropped, tracker.log_evidence, tracker.summary()) == (0, 0.0, [])
    assert same(fed(tracker, rows), first)
    assert not same(fed(Tracker(scene, seed=6), rows), first)


class Faulty:
    """A Kalman component that raises `error` in the third prediction after it was given one."""

    error, calls = None, 0
    correct = staticmethod(CompiledKalman().correct)

    def predict(self, *arguments):
        self.calls += self.error is not None
        if self.calls == 3:
            error, self.error, self.calls = self.error, None, 0
            raise error
        return CompiledKalman().predict(*arguments)


@pytest.mark.parametrize("error", [NumericalError, KeyboardInterrupt])
def test_a_step_that_fails_halfway_through_a_replay_leaves_no_trace(error):
    scene, rows = drop()
    kalman = Faulty()
    tracker = Tracker(scene, kalman=kalman)
    fed(tracker, rows[:30])
    kalman.error = error("injected")
    with pytest.raises(error, match="injected"):
        tracker.step(0.205, rows[0][1])
    assert same(fed(tracker, rows[30:]), fed(Tracker(scene), rows))


@pytest.mark.parametrize(
    ("t", "values", "message"),
    [
        (np.nan, {}, "The time is nan"),
        (None, {}, "The time is None"),
        (np.timedelta64(5, "ns"), {}, "number of seconds"),
        (1_800_000_000_000_000_000, {}, "number of seconds"),
        (0.1, [0.0, 0.0, 0.05], "Give its values by column"),
        (0.1, np.zeros(7), "Give its values by column"),
        (0.1, {"cubs.x": 0.0}, "no column 'cubs.x'.*cube.x"),
        (0.1, {"x": 0.0}, "no column 'x'"),
        (0.1, {"cube.x": np.inf}, "cube.x is inf"),
        (0.1, {"cube.x": 10**400}, "Give a finite number"),
        (0.1, {"cube.fx": "strong"}, "cube.fx is 'strong'"),
        (0.1, {"slide.q": [1, 2]}, r"slide.q is \[1, 2\]"),
        (0.1, {f"cube.q{axis}": 1.0 for axis in "wxyz"}, "length 2"),
        (0.1, {"cube:finger.touch": 5}, "Give 0 or 1"),
    ],
)
def test_a_faulty_row_is_named_and_leaves_no_trace(t, values, message):
    scene, rows = push()
    tracker = Tracker(scene, particles=8)
    before = fed(tracker, rows[:6])
    with pytest.raises(ValueError, match=message):
        tracker.step(t, values)
    assert same(tracker.predict(before.t), before)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "ekf"}, "no method named 'ekf'"),
        ({"backend": "bullet"}, "no backend named 'bullet'"),
        ({"kalman": None}, "no Kalman component"),
        ({"particles": 0}, "particles is 0"),
        ({"particles": 2.5}, "particles is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"window": -1}, "window is -1"),
        ({"window": np.nan}, "window is nan"),
        ({"window": "1"}, "window is '1'"),
    ],
)
def test_a_faulty_option_is_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        Tracker(drop()[0], **keywords)


def test_a_path_is_no_scene():
    with pytest.raises(TypeError, match=r"Use Scene\.load"):
        Tracker("scene.toml")
