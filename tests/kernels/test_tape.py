"""A routine gives what its work gives when it just runs."""

import numba
import numpy as np
import pytest

from contactfilter.kernels import chain
from contactfilter.kernels.tape import ONCE, Routine


@numba.njit
def scale(source, factor, times, target):
    for i in range(len(target)):
        target[i] += factor * times * source[i]


@numba.njit
def count_positive(source):
    return int((source > 0).sum())


@numba.njit
def total(source):
    if source[0] == 13.0:
        raise ValueError("unlucky")
    return source.sum()


@pytest.fixture(params=["chained", "one by one"])
def routine(request, monkeypatch):
    if request.param != "chained":
        monkeypatch.setattr(chain, "_IS_SYSTEM_V", False)
    runs = []

    def counted(tape, key, *inputs):
        runs.append(key)
        return work(tape, key, *inputs)

    routine = Routine(counted)
    routine.runs = runs
    return routine


def work(tape, times, values, factor):
    column, scaled = tape.copy(values[:, 1]), tape.zeros(len(values))
    tape.run(scale, column, tape.fresh(total, column), times, scaled)
    tape.run(scale, tape.plain(values[:, 0]), factor, 1, scaled)
    if tape.at_most(2, count_positive, column) > 2:
        return tape.fresh(np.negative, scaled)
    return tape.add(tape.fresh(np.sort, scaled), column)


def inputs(seed, positive=2, rows=4):
    values = np.random.default_rng(seed).uniform(1, 2, (rows, 3))
    values[positive:, 1] *= -1
    return values, 0.5 + seed


def test_a_replay_uses_the_new_arrays_and_numbers(routine):
    for seed in range(6):
        given, key = inputs(seed), 1 + seed % 2
        np.testing.assert_array_equal(routine(key, *given), work(ONCE, key, *given))
        np.testing.assert_array_equal(given[0], inputs(seed)[0])
    assert routine.runs == [1, 2]


def test_work_that_outgrows_its_recording_is_recorded_again(routine):
    for seed, positive in enumerate([1, 2, 3]):
        given = inputs(seed, positive)
        np.testing.assert_array_equal(routine(1, *given), work(ONCE, 1, *given))
    assert routine.runs == [1, 1]


def test_a_result_of_another_shape_is_recorded_again():
    routine = Routine(lambda tape, _, values: tape.fresh(np.unique, values))
    assert routine(0, np.array([1.0, 1.0])).tolist() == [1.0]
    assert routine(0, np.array([3.0, 2.0])).tolist() == [2.0, 3.0]


def test_a_kernel_that_fails_in_a_replay_raises_its_error(routine):
    values, factor = inputs(0)
    routine(1, values, factor)
    with pytest.raises(ValueError, match="unlucky"):
        routine(1, np.full(values.shape, 13.0), factor)
    np.testing.assert_array_equal(routine(1, values, factor), work(ONCE, 1, values, factor))


def test_arithmetic_that_a_replay_would_miss_is_refused():
    with pytest.raises(TypeError):
        Routine(lambda tape, _, number: number * 2)(0, 1.0)
