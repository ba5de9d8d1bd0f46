"""Whole tables in, and the same kind of table out."""

import functools

import numpy as np
import pandas as pd
import pytest

from contactfilter.models import Tracker

from live_scenes import drop, push


@functools.cache
def case():
    """A tracker, a log as a data frame, and the values that `run` gives for it."""
    scene, rows = push()
    tracker, rows = Tracker(scene, particles=8), rows[:15]
    frame = pd.DataFrame([{"t": t} | values for t, values in rows])
    return tracker, frame, np.array([estimate.values for estimate in tracker.run(rows)])


def test_a_data_frame_gives_a_data_frame():
    tracker, frame, expected = case()
    found = tracker.track(frame)
    assert tuple(found.columns) == tracker.columns
    np.testing.assert_array_equal(found.to_numpy(), expected)


def test_a_time_index_stays_the_index():
    tracker, frame, expected = case()
    found = tracker.track(frame.set_index("t"))
    np.testing.assert_array_equal(found.index, expected[:, 0])
    np.testing.assert_array_equal(found.to_numpy(), expected[:, 1:])


def test_a_mapping_gives_a_mapping():
    tracker, frame, expected = case()
    found = tracker.track({name: [None if x != x else x for x in frame[name]] for name in frame})
    assert tuple(found) == tracker.columns
    np.testing.assert_array_equal(np.transpose(list(found.values())), expected)


def test_a_structured_array_gives_one():
    tracker, frame, expected = case()
    found = tracker.track(frame.to_records(index=False))
    assert found.dtype.names == tracker.columns
    np.testing.assert_array_equal(found.tolist(), expected)


@pytest.mark.parametrize(
    "form",
    [np.asarray, np.ndarray.tolist, lambda x: np.ma.array(np.nan_to_num(x, nan=7.0), mask=np.isnan(x))],
)
def test_an_array_gives_an_array(form):
    tracker, frame, expected = case()
    np.testing.assert_array_equal(tracker.track(form(frame.to_numpy()), frame.columns), expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.assign(note="seen by the left camera").rename(columns={"note": 7}),
        lambda frame: frame.astype("Float64"),
        lambda frame: pd.concat([frame, frame]),
    ],
    ids=["shuffled", "with other columns", "nullable", "repeated"],
)
def test_these_frames_are_the_same(change):
    tracker, frame, expected = case()
    np.testing.assert_array_equal(tracker.track(change(frame)).to_numpy(), expected)


def test_a_log_of_one_body_may_drop_the_prefix_and_an_estimate_is_a_log():
    scene, rows = drop()
    tracker, frame = Tracker(scene), pd.DataFrame([{"t": t} | values for t, values in rows[:10]])
    estimate = tracker.track(frame)
    assert estimate.equals(tracker.track(frame.rename(columns=lambda name: name.removeprefix("cube."))))
    np.testing.assert_allclose(tracker.track(estimate)["cube.z"], estimate["cube.z"], atol=0.004)


def test_an_empty_log_gives_an_empty_estimate():
    tracker, frame, _ = case()
    assert tracker.track(frame[:0]).shape == (0, len(tracker.columns))
    assert tracker.track(frame[:0].to_records(index=False)).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda frame: [frame.rename(columns={"slide.q": "slide_q"})], "no column 'slide.q'.*slide_q"),
        (lambda frame: [frame.drop(columns="t")], "no column 't'"),
        (lambda frame: [frame.assign(t=pd.to_datetime(frame["t"], unit="s"))], "'t' needs one plain number"),
        (lambda frame: [frame.assign(t=frame["t"].where(frame.index != 3))], "index 3 has no time"),
        (lambda frame: [frame.assign(**{"tag.x": "left"})], "'tag.x' needs one plain number"),
        (lambda frame: [dict(frame) | {"tag.x": [0.0]}], "'tag.x' needs one plain number"),
        (lambda frame: [frame.to_numpy()], "does not name its columns"),
        (lambda frame: ["log.csv"], "does not name its columns"),
        (lambda frame: [frame.to_numpy(), frame.columns[1:]], "one name for each"),
        (lambda frame: [frame.to_numpy(), ["t"] * frame.shape[1]], "one name for each"),
        (lambda frame: [frame, frame.columns], "names its own columns"),
    ],
)
def test_a_faulty_table_is_named_before_the_tracker_is_reset(arguments, message):
    tracker, frame, _ = case()
    tracker.track(frame)
    evidence = tracker.log_evidence
    with pytest.raises(ValueError, match=message):
        tracker.track(*arguments(frame))
    assert tracker.log_evidence == evidence != 0.0
