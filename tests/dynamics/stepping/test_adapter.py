"""The linear model of a solved contact state, against the step itself."""

import functools
from collections import namedtuple

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pydrake import geometry
from scipy.spatial.transform import Rotation

from contactfilter.dynamics.stepping.adapter import linearise
from contactfilter.dynamics.stepping.free_motion import Drive
from contactfilter.dynamics.stepping.problem import OPEN, STILL
from contactfilter.estimation import CompiledKalman, Constraints, Gaussians, QPProjector, TruncationProjector

from contact_cases import (
    CORNERS,
    LEVEL,
    STEP,
    Bench,
    G,
    box_on_floor,
    is_indeterminate,
    random_tilt,
    stepper_of,
)
from gaussians import assert_covariance, generators, random_covariance

pytestmark = pytest.mark.drake
CUBE, BRICK = (0.1, 0.1, 0.1), (0.1, 0.14, 0.08)
EXACT = {"tolerance": 1e-13, "sweeps": 20_000}
# The compliance of 1e-4, times the largest gain that friction may give it.
SOFTNESS = 5e-3
one_or_two = st.sampled_from([1, 2])
on_floor = functools.cache(lambda size: box_on_floor(size=size))

Errors = namedtuple("Errors", ["by_pose", "by_rest"])


class Trial:
    """One state. Results are in m/s at the body's edge, a change of pose counting as spread over the step."""

    def __init__(self, stepper, q, v):
        self.stepper, self.q, self.v = stepper, np.array([q], float), np.array([v], float)
        self.drive, self.clearances = Drive.idle(stepper.mechanism, STEP), 3 * stepper.mechanism.tree_count
        self.units = np.concatenate(
            [stepper.levers / STEP, stepper.levers, np.full(self.clearances, 1 / STEP)]
        )
        self.n, self.nv = len(self.units), len(v)

    def solve_at(self, deviations):
        N = len(deviations)
        q, v, clearance = self.q.repeat(N, 0), self.v.repeat(N, 0), np.zeros((N, self.clearances))
        return self.stepper.solve(q, v, clearance, self.drive, deviations, np.full(N, 0.005))

    def outcome(self, deviations):
        """The true step from each deviated state, in the chart that the linear model uses."""
        N, plus, minus = len(deviations), self.stepper.coordinates.plus, self.stepper.coordinates.minus
        dq, dv, clearance = np.split(deviations, [self.nv, 2 * self.nv], axis=1)
        q = plus(self.q.repeat(N, 0), dq)
        step = self.stepper.solve(q, self.v + dv, clearance, self.drive, 0 * deviations, np.full(N, 0.005))
        coasted = plus(self.q, STEP * self.v).repeat(N, 0)
        moved = minus(plus(q, STEP * step.pose.solution.velocity), coasted)
        return np.hstack([moved, step.velocity.solution.velocity - self.v, clearance]) * self.units

    def slope_errors(self):
        """The model's largest errors against central differences: of the pose's rows, and the velocity's."""
        step = self.solve_at(np.zeros((1, self.n)))
        assume(is_clear_cut(step))
        nudges = 1e-5 * np.diag(1 / self.units)
        ahead, behind = np.split(self.outcome(np.vstack([nudges, -nudges])), 2)
        matrix = linearise(self.stepper, step).matrix[0] * self.units[:, None] / self.units
        errors = np.abs(matrix - (ahead - behind).T / 2e-5)
        by_pose = np.arange(self.n) < self.nv
        blocks = errors[by_pose], errors[~by_pose]
        return [Errors(block[:, by_pose].max(), block[:, ~by_pose].max()) for block in blocks]

    def turn(self):
        """Speed in body sizes per step, before or after it: how far levers swing, in radians."""
        after = self.stepper.advance(self.q, self.v, self.drive)[1]
        speeds = np.vstack([self.v, after, after - self.v]) * self.stepper.levers
        return STEP * np.linalg.norm(speeds, axis=1).max() / self.stepper.levers.min()


def is_clear_cut(step):
    """Whether the step has one solution, and no gap or slip so slow that its mode rounds it to zero."""
    for solve in (step.pose, step.velocity):
        u = solve.solution.contact_velocity[0, : solve.problem.count[0]]
        speeds = np.concatenate([u[:, 0], np.hypot(u[:, 1], u[:, 2])])
        if is_indeterminate(u) or ((speeds > 1e-9) & (speeds < 2 * STILL)).any():
            return False
    return True


def landing(rng, size, solves, restitutions=(0.0, 0.4)):
    """A box on or just above the floor, moving towards it."""
    turn = random_tilt(rng)
    height = -turn.apply(CORNERS * size)[:, 2].min() / 2 + rng.choice([0, rng.uniform(0, 0.002)])
    v = 10 ** rng.uniform(-2, 0) * rng.normal(size=6) * [5, 5, 5, 1, 1, 1]
    v[5] = -abs(v[5])
    mechanism = on_floor(size).with_friction(rng.uniform(0.05, 0.8))
    stepper = stepper_of(mechanism, rng.choice(restitutions), solves=solves, **EXACT)
    return Trial(stepper, [*turn.as_quat(scalar_first=True), 0, 0, height], v)


@functools.cache
def two_solids(shape):
    bench = Bench()
    bench.box("below", (0.3, 0.3, 0.3), mass=2.0)
    bench.body("above", geometry.Sphere(0.05) if shape == "ball" else geometry.Box(*CUBE))
    return bench.mechanism()


def collision(rng, shape):
    """A ball or a cube's corner that meets the face of a free cube."""
    frame, own = Rotation.random(rng=rng), Rotation.from_euler("xy", rng.uniform(0.3, 0.6, 2))
    height = 0.05 if shape == "ball" else -0.05 * own.apply(CORNERS)[:, 2].min()
    place = frame.apply([*rng.uniform(-0.05, 0.05, 2), 0.15 + height + 1e-5])
    q = [*frame.as_quat(scalar_first=True), 0, 0, 0, *(frame * own).as_quat(scalar_first=True), *place]
    v = rng.normal(size=12) * np.repeat([2, 0.2, 4, 0.2], 3)
    v[9:] += frame.apply([0, 0, -1])
    return Trial(stepper_of(two_solids(shape).with_friction(rng.uniform(0.05, 0.8)), solves=1, **EXACT), q, v)


@settings(max_examples=80)
@given(generators, one_or_two)
def test_the_model_reproduces_the_step(rng, solves):
    trial = landing(rng, BRICK, solves)
    origin = np.zeros((1, trial.n))
    step = trial.solve_at(origin)
    assume(is_clear_cut(step))
    model, outcome = linearise(trial.stepper, step), trial.outcome(origin)
    np.testing.assert_array_equal(model.coast[0], [*(STEP * trial.v[0]), *np.zeros(9)])
    # The model composes rotations to first order in the change of spin.
    second_order = STEP * np.abs(outcome).max() ** 2 * trial.turn()
    np.testing.assert_allclose(
        model.offset * trial.units, outcome, atol=SOFTNESS * np.abs(outcome).max() + second_order
    )


@settings(max_examples=80)
@given(generators, one_or_two)
def test_at_a_drawn_deviation_it_gives_the_solved_velocity_and_its_rows_hold(rng, solves):
    trial = landing(rng, BRICK, solves)
    deviation = 0.03 * rng.normal(size=trial.n) / trial.units
    deviation[:3] = 0.0  # The model follows a turn's levers, which the solve leaves at the mean's.
    step = trial.solve_at(deviation[None])
    model = linearise(trial.stepper, step)
    used = slice(model.count[0])
    assert (model.rows[0, used] @ deviation >= model.bounds[0, used] - 1e-12).all()
    assume(is_clear_cut(step))
    change = (model.matrix[0] @ deviation + model.offset[0])[6:12]
    error = (trial.v[0] + change - step.velocity.solution.velocity[0]) * trial.stepper.levers
    speed = np.abs(trial.v[0] * trial.stepper.levers).max() + G * STEP
    assert np.abs(error).max() < SOFTNESS * speed


@pytest.mark.parametrize("meets", ["floor", "ball", "cube"])
@settings(max_examples=30)
@given(generators)
def test_one_solve_of_a_cube_matches_finite_differences(meets, rng):
    """Without a bounce, and with the same inertia in every pose, the velocity's model leaves nothing out."""
    trial = landing(rng, CUBE, 1, [0.0]) if meets == "floor" else collision(rng, meets)
    pose, velocity = trial.slope_errors()
    assert max(*velocity, pose.by_rest) < SOFTNESS
    # δq is carried along the turn that the body would have made without contact.
    assert pose.by_pose < SOFTNESS + trial.turn()


@settings(max_examples=80)
@given(generators, one_or_two)
def test_any_box_matches_finite_differences_to_first_order_in_the_step(rng, solves):
    """The model leaves out three things: turning inertia, a bounce's lever, and levers' motion in a step.

    Each is a change of order one per radian, so the error is of the order of the angle turned in a step.
    """
    trial = landing(rng, BRICK, solves)
    first_order = SOFTNESS + 3 * trial.turn()
    for errors in trial.slope_errors():
        assert errors.by_pose < first_order
        assert errors.by_rest < (SOFTNESS + trial.turn() ** 2 if solves == 1 else first_order)


@pytest.mark.parametrize("solves", [1, 2])
@pytest.mark.parametrize("drawn", [-0.5, 0.5])
def test_the_rows_are_the_region_of_the_drawn_contact_state(solves, drawn):
    """A level cube falls onto the floor. `drawn` is its extra height, in m/s: it lands or it does not."""
    trial = Trial(stepper_of(on_floor(CUBE), solves=solves), [*LEVEL, 0, 0, 0.06], [0, 0, 0, 0, 0, -1])
    deviations = np.zeros((41, trial.n))
    deviations[:, 5] = STEP * np.array([drawn, *np.linspace(-0.9, 0.9, 40)])
    step = trial.solve_at(deviations)
    model, landed = linearise(trial.stepper, step), step.pose.solution.mode[:, 0] != OPEN
    used = slice(model.count[0])
    inside = (deviations @ model.rows[0, used].T >= model.bounds[0, used]).all(axis=1)
    assert 0 < landed.sum() < len(landed)
    np.testing.assert_array_equal(inside, landed == landed[0])


@pytest.mark.parametrize("projector", [QPProjector(), TruncationProjector()], ids=["qp", "truncation"])
@settings(max_examples=15)
@given(generators, one_or_two, st.sampled_from([None, 4]))
def test_covariances_stay_covariances_on_redundant_contacts(projector, rng, solves, rank):
    speed = rng.choice([0.0, 1.0])
    trial = Trial(
        stepper_of(on_floor(BRICK), solves=solves), [*LEVEL, 0, 0, 0.04], [0, 0, 5 * speed, speed, 0, 0]
    )
    scale = np.outer(0.01 / trial.units, 0.01 / trial.units)
    step = trial.solve_at(np.zeros((1, trial.n)))
    assert (step.pose.solution.mode[0, :4] != OPEN).all()
    model, P = linearise(trial.stepper, step), scale * random_covariance(rng, trial.n, rank)[None]
    for _ in range(20):
        prior = Gaussians(np.zeros((1, trial.n)), P)
        given_mode = projector.project(prior, Constraints(model.rows, model.bounds, model.count)).gaussians
        P = CompiledKalman().predict(given_mode, model.matrix, np.zeros((1, trial.n))).covariance
        assert_covariance(P / scale, scale=max(1.0, np.abs(P / scale).max()))
    # The floor has taken all doubt out of the vertical speed.
    assert (P / scale)[0, 11, 11] < 1e-4


def test_a_tilted_landings_rows_hold_the_draws_of_its_own_contact_state_and_no_others():
    """If regions overlap, truncating to them biases the mean. The levers' terms would make them."""
    rng = np.random.default_rng(0)
    q = np.array([*np.roll(Rotation.from_rotvec([0.5, 0.3, 0]).as_quat(), 1), 0, 0, 0.0])
    q[6] = 0.05 * np.abs(Rotation.from_rotvec([0.5, 0.3, 0]).as_matrix()[2]).sum() + 0.005
    trial = Trial(stepper_of(on_floor(CUBE).with_friction(0.0), solves=1), q, [0, 0, 0, 0, 0, -0.6])
    deviations = np.zeros((200, trial.n))
    deviations[:, :2] = rng.normal(0, 0.1, (200, 2))
    step = trial.solve_at(deviations)
    model, solution = linearise(trial.stepper, step), step.pose.solution
    states = [tuple(solution.mode[p, : step.pose.problem.count[p]] != OPEN) for p in range(200)]
    assert len(set(states)) > 1
    for p in range(20):
        inside = (deviations @ model.rows[p, : model.count[p]].T >= model.bounds[p, : model.count[p]]).all(
            axis=1
        )
        assert (inside != [state == states[p] for state in states]).sum() <= 1
