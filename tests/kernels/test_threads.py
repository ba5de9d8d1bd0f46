"""Sharing out particles between threads."""

import contextvars
import threading

import numpy as np
import pytest

from contactfilter.kernels import threads
from contactfilter.models import Tracker

from live_scenes import fed, same, stack


def calls_with(allowed, largest):
    calls, context = [], contextvars.copy_context()
    context.run(threads.allowed.set, allowed)

    def kernel(first, end, given, scratch):
        calls.append((first, end, given, scratch, threading.get_ident()))

    context.run(threads.over_particles, kernel, largest, ("given",), lambda: (object(),))
    return sorted(calls, key=lambda call: call[0])


@pytest.mark.parametrize(("allowed", "count", "parts"), [(1, 7, 1), (2, 7, 2), (3, 7, 3), (8, 2, 2)])
def test_each_particle_is_in_one_part_and_each_part_has_its_own_scratch(allowed, count, parts):
    first, end, given, scratch, thread = zip(*calls_with(allowed, np.empty((count, 100_000))), strict=True)
    assert [p for a, b in zip(first, end, strict=True) for p in range(a, b)] == list(range(count))
    assert given == ("given",) * parts and len(set(scratch)) == parts
    assert thread.count(threading.get_ident()) == 1


def test_little_work_stays_on_one_thread():
    assert len(calls_with(4, np.empty((32, 30, 30)))) == 1


def test_threads_change_no_estimate(monkeypatch):
    (scene, rows), pools, pool = stack(), [], threads._pool
    monkeypatch.setattr(threads, "_pool", lambda *key: pools.append(key) or pool(*key))
    monkeypatch.setattr(threads, "_LEAST", 1)
    alone = fed(Tracker(scene), rows)
    assert not pools
    assert same(fed(Tracker(scene, threads=3), rows), alone)
    assert pools and threads.allowed.get() == 1


@pytest.mark.parametrize("count", [0, 1.5, "2"])
def test_a_wrong_number_of_threads_is_refused(count):
    with pytest.raises(ValueError, match="Give a whole number of 1 or more"):
        Tracker(stack()[0], threads=count)
