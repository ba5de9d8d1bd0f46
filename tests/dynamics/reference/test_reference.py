import pickle

import attrs
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pydrake import solvers

from contactfilter.dynamics.reference import LCPError, contact_lcp, linear_model
from contactfilter.dynamics.reference.lemke import lemke
from contactfilter.estimation import CompiledKalman, Constraints, Gaussians, QPProjector

from contact_cases import box_problem, energy_norm, is_indeterminate
from gaussians import assert_covariance, generators, random_covariance

pytestmark = pytest.mark.drake


@st.composite
def steps(draw):
    """An LCP and its v_t, on a still floor, on a moving one, or with a bilateral row."""
    problem, velocity = box_problem(
        draw(generators), **draw(st.sampled_from([{}, {"tied": True}, {"belt": True}]))
    )
    return contact_lcp(problem, 0, draw(st.sampled_from([4, 6, 8]))), velocity


def solved_by_drake(lcp):
    z_unit, w_unit = lcp.units()
    program = solvers.MathematicalProgram()
    z = program.NewContinuousVariables(len(z_unit))
    program.AddLinearComplementarityConstraint(lcp.matrix * z_unit / w_unit[:, None], lcp.vector / w_unit, z)
    result = solvers.MobyLcpSolver().Solve(program)
    assert result.is_success()
    return z_unit * result.GetSolution(z)


@settings(max_examples=100)
@given(generators, st.sampled_from([4, 8]), st.booleans())
def test_the_velocity_equals_that_of_drakes_solver(rng, directions, belt):
    problem, _ = box_problem(rng, belt=belt)
    lcp = contact_lcp(problem, 0, directions)
    ours, drakes = lcp.velocity(lcp.solve()), lcp.velocity(solved_by_drake(lcp))
    u, expected = (problem.jacobian[0] @ v + problem.offset[0] for v in (ours, drakes))
    np.testing.assert_allclose(u[:, 0], expected[:, 0], atol=1e-7)
    if not (problem.friction.any() and is_indeterminate(expected)):
        assert energy_norm(problem, ours - drakes) < 1e-7


@given(generators, st.integers(1, 12), st.integers(1, 12))
def test_lemke_solves_degenerate_problems(rng, n, rank):
    """Small integers make exact ties, and zeros in both z and w."""
    factor = rng.integers(-1, 2, (n, rank)).astype(float)
    matrix, (z, w) = factor @ factor.T, rng.multinomial(1, [0.3, 0.3, 0.4], n).T[:2]
    found = lemke(matrix, w - matrix @ z)
    assert found.min() >= 0
    # With a semidefinite matrix, all solutions share their w.
    np.testing.assert_allclose(matrix @ (found - z), 0.0, atol=1e-9)
    assert found @ w == pytest.approx(0.0, abs=1e-9)


@pytest.mark.parametrize(("vector", "reason"), [([-1.0, -1.0], "contradict"), ([np.nan, 1.0], "not finite")])
def test_a_failure_raises_and_carries_its_problem(vector, reason):
    with pytest.raises(LCPError, match=reason) as caught:
        lemke(np.array([[1.0, -1.0], [-1.0, 1.0]]), np.array(vector))
    np.testing.assert_equal(pickle.loads(pickle.dumps(caught.value)).vector, vector)


@pytest.mark.parametrize("directions", [0, 2, 5])
def test_a_lopsided_cone_is_refused(directions):
    with pytest.raises(ValueError, match="even number of directions"):
        contact_lcp(box_problem(np.random.default_rng(0))[0], 0, directions)


@settings(max_examples=100)
@given(steps())
def test_the_linear_model_reproduces_the_step_and_its_constraints_hold(step):
    lcp, velocity = step
    z = lcp.solve()
    model = linear_model(lcp, z, velocity)
    following = model.A @ velocity + model.B @ model.u
    np.testing.assert_allclose(following, lcp.velocity(z), atol=1e-7)
    np.testing.assert_allclose(model.S.slack(following), 0.0, atol=1e-7)
    assert (model.R.slack(following) > -1e-7).all()
    assert (model.R_tilde.slack(velocity) > -1e-7).all()


@given(steps(), generators)
def test_s_tilde_holds_for_every_velocity(step, rng):
    lcp, velocity = step
    equalities = linear_model(lcp, lcp.solve(), velocity).S_tilde
    assume(len(equalities.bound))
    mass = 1 / lcp.inverse_mass[-1, -1]
    np.testing.assert_allclose(equalities.slack(10 * rng.normal(size=6)) / mass, 0.0, atol=1e-8)


@settings(max_examples=100)
@given(steps(), generators)
def test_a_and_b_match_finite_differences(step, rng):
    (lcp, velocity), size = step, 1e-6
    z = lcp.solve()
    alpha, model = lcp.contact_state(z), linear_model(lcp, z, velocity)
    dv, push = size * rng.normal(size=(2, 6))
    # The gaps change as the body's pose would change them, so that redundant ones stay consistent.
    shift = size * lcp.G.T @ rng.normal(size=6)
    nudged = attrs.evolve(lcp, free_velocity=lcp.free_velocity + dv + push, offset=lcp.offset + shift)
    other = nudged.solve()
    assume((nudged.contact_state(other) == alpha).all())
    du = np.concatenate([np.linalg.solve(lcp.inverse_mass, push), shift[alpha]])
    difference = nudged.velocity(other) - lcp.velocity(z)
    np.testing.assert_allclose(difference / size, (model.A @ dv + model.B @ du) / size, atol=1e-4)


@settings(max_examples=100)
@given(steps(), generators)
def test_r_and_r_tilde_are_the_signs_that_the_lcp_asks_for_at_other_velocities(step, rng):
    lcp, velocity = step
    z = lcp.solve()
    alpha, model = lcp.contact_state(z), linear_model(lcp, z, velocity)
    assume(alpha.any() and np.linalg.matrix_rank(model.K) == len(model.K))
    change = 0.2 * velocity * rng.normal(size=6)
    moved = attrs.evolve(lcp, free_velocity=lcp.free_velocity + change)
    held = np.zeros(len(z))
    held[alpha] = np.linalg.solve(moved.matrix[np.ix_(alpha, alpha)], -moved.vector[alpha])
    signed = np.where(alpha, held, moved.matrix @ held + moved.vector)[~lcp.bilateral & ~lcp.idle(z)]
    # The bounds of R hold σ, which has changed.
    on_next = model.R.slack(model.A @ (velocity + change) + model.B @ model.u)
    on_next += (lcp.coupling @ (held - z))[~alpha & ~lcp.cone & ~lcp.idle(z)]
    slack = np.concatenate([model.R_tilde.slack(velocity + change), on_next])
    np.testing.assert_allclose(np.sort(slack), np.sort(signed), atol=1e-7)


@given(generators, st.booleans())
def test_redundant_contacts_leave_the_model_right_and_the_covariance_one(rng, singular):
    """Each contact is there twice, and both copies carry half of the impulse, so K is singular."""
    problem, velocity = box_problem(rng)
    single = contact_lcp(problem, 0, 4)
    once = single.solve()
    assume(single.contact_state(once).any())
    parts = {name: getattr(problem, name).repeat(2, axis=1) for name in ("jacobian", "offset", "friction")}
    lcp = contact_lcp(attrs.evolve(problem, count=2 * problem.count, **parts), 0, 4)
    same = (lcp.site[:, None] // 2 == single.site) & (lcp.direction[:, None] == single.direction).all(axis=2)
    model = linear_model(lcp, np.where(lcp.cone, 1.0, 0.5) * (same @ once), velocity)
    assert np.linalg.matrix_rank(model.K) < len(model.K)
    np.testing.assert_allclose(model.A @ velocity + model.B @ model.u, single.velocity(once), atol=1e-7)

    prior = Gaussians(velocity[None], random_covariance(rng, 6, 2 if singular else None)[None])
    predicted = CompiledKalman().predict(prior, model.A[None], np.zeros((1, 6)))
    count = np.array([len(model.S.bound)])
    equalities = Constraints(model.S.matrix[None], model.S.bound[None], count, count)
    scale = np.abs(prior.covariance).max() * max(1.0, np.linalg.norm(model.A, 2) ** 2)
    assert_covariance(predicted.covariance, scale)
    assert_covariance(QPProjector().project(predicted, equalities).gaussians.covariance, scale)
