"""The laws that a contact solver has to obey, for the fast one and the reference alike."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactfilter.dynamics import reference
from contactfilter.dynamics.stepping import solver
from contactfilter.dynamics.stepping.problem import BILATERAL, OPEN, SLIDING, STICKING, ContactProblem

from contact_cases import box_problem, energy_norm
from gaussians import generators

pytestmark = pytest.mark.drake
EXACT = 1e-12, 100_000
both = pytest.mark.parametrize("solve", [solver.solve, reference.solve], ids=["fast", "reference"])


@both
@settings(max_examples=100)
@given(generators, st.booleans(), st.booleans())
def test_the_solution_is_complementary_and_inside_the_cone(solve, rng, tied, belt):
    problem, _ = box_problem(rng, tied=tied, belt=belt and not tied)
    solution = solve(problem, *EXACT)
    J, mu, inverse_mass, v = (
        problem.jacobian[0],
        problem.friction[0],
        problem.inverse_mass[0],
        solution.velocity[0],
    )
    change = inverse_mass @ np.einsum("kd,kdv->v", solution.impulse[0], J)
    np.testing.assert_allclose(v, problem.free_velocity[0] + change, atol=1e-9)
    u, p = J @ v + problem.offset[0], solution.impulse[0] * inverse_mass[-1, -1]
    np.testing.assert_allclose(solution.contact_velocity[0], u, atol=1e-12)
    closed = solution.mode[0] != OPEN
    np.testing.assert_allclose(solution.response[0, closed], J[closed] @ inverse_mass, atol=1e-9)
    assert solution.residual[0] < 1e-8

    rod = mu == BILATERAL
    np.testing.assert_allclose([u[rod, 0], p[rod, 1], p[rod, 2]], 0.0, atol=1e-8)
    u, p, mu = u[~rod], p[~rod], mu[~rod]
    np.testing.assert_allclose(np.minimum(u[:, 0], p[:, 0]), 0.0, atol=1e-8)
    assert (np.hypot(p[:, 1], p[:, 2]) <= mu * p[:, 0] + 1e-9).all()
    # Friction takes all that it can: on an octagon, that is at least cos(π/8) of what the round cone takes.
    share = 1.0 if solve is solver.solve else np.cos(np.pi / 8)
    taken = -(p[:, 1:] * u[:, 1:]).sum(axis=1)
    assert (taken >= share * mu * p[:, 0] * np.hypot(u[:, 1], u[:, 2]) - 1e-8).all()


@both
@settings(max_examples=100)
@given(generators, st.booleans())
def test_contact_adds_no_energy(solve, rng, tied):
    problem, _ = box_problem(rng, tied=tied)
    after = solve(problem, *EXACT).velocity[0]
    assert energy_norm(problem, after) <= energy_norm(problem, problem.free_velocity[0]) + 1e-9


@settings(max_examples=40)
@given(generators, st.booleans())
def test_the_reference_approaches_the_fast_solver_as_its_directions_grow(rng, tied):
    """A patch can have several solutions, so the fast solver is started from the reference's."""
    problem, _ = box_problem(rng, tied=tied)
    for directions in (4, 16, 64):
        polyhedral = reference.solve(problem, directions=directions)
        round_cone = solver.solve(problem, *EXACT, polyhedral.impulse)
        error = energy_norm(problem, polyhedral.velocity[0] - round_cone.velocity[0])
        # An edge of the cone is up to π / directions away from the true direction of friction.
        assert error <= np.pi / directions * energy_norm(problem, problem.free_velocity[0])


@settings(max_examples=30)
@given(generators)
def test_from_a_cold_start_they_agree_on_one_contact(rng):
    problem = attrs.evolve(box_problem(rng, friction=rng.uniform(0, 0.5))[0], count=np.array([1]))
    error = reference.solve(problem, directions=128).velocity[0] - solver.solve(problem, *EXACT).velocity[0]
    assert energy_norm(problem, error) <= 0.5 * np.pi / 128 * energy_norm(problem, problem.free_velocity[0])


@given(generators, st.booleans())
def test_without_friction_they_agree_exactly(rng, tied):
    problem, _ = box_problem(rng, friction=0.0, tied=tied)
    np.testing.assert_allclose(
        solver.solve(problem, *EXACT).velocity, reference.solve(problem).velocity, atol=1e-7
    )


@both
def test_each_particle_has_its_own_contacts_and_modes(solve):
    """Points of 2 kg on a floor with μ = 0.5: rising, sticking, sliding, and one that has no contact."""
    free = np.array([[1.0, 0.3, 0], [-1, 0.3, 0], [-1, 0, -2], [-1, 0, 0]])
    jacobian, offset = np.full((4, 2, 3, 3), np.nan), np.full((4, 2, 3), np.nan)
    jacobian[:3, 0], offset[:3, 0] = np.eye(3), 0.0
    inverse_mass, friction = np.tile(np.eye(3) / 2, (4, 1, 1)), np.full((4, 2), 0.5)
    solution = solve(
        ContactProblem(inverse_mass, free, jacobian, offset, friction, np.array([1, 1, 1, 0])), *EXACT
    )
    np.testing.assert_allclose(
        solution.velocity, [[1, 0.3, 0], [0, 0, 0], [0, 0, -1.5], [-1, 0, 0]], atol=1e-9
    )
    np.testing.assert_allclose(solution.impulse[:3, 0], [[0, 0, 0], [2, -0.6, 0], [2, 0, 1]], atol=1e-9)
    assert solution.mode[:3, 0].tolist() == [OPEN, STICKING, SLIDING]


@pytest.mark.parametrize("friction", [0.0, 0.5, BILATERAL])
def test_contradictory_contacts_share_the_overlap_or_raise(friction):
    jacobian, offset = np.array([[np.eye(3), -np.eye(3)]]), np.array([[[-1.0, 0, 0], [-1.0, 0, 0]]])
    problem = ContactProblem(
        np.eye(3)[None], np.zeros((1, 3)), jacobian, offset, np.full((1, 2), friction), np.array([2])
    )
    wedged = solver.solve(problem, 1e-10, 200)
    assert wedged.softness[0] == 1.0
    np.testing.assert_allclose(wedged.velocity, 0.0, atol=1e-9)
    np.testing.assert_allclose(wedged.impulse[0, :, 0], 1.0)
    with pytest.raises(reference.LCPError, match="contradict"):
        reference.solve(problem)


def test_a_heavy_body_on_a_light_one_comes_to_rest_in_few_sweeps():
    """Plain sweeps would take out only 1 / 51 of its speed each, and leave 30% of it after 60."""
    J = np.zeros((1, 2, 3, 2))
    J[0, :, 0] = [[1, 0], [-1, 1]]
    inverse_mass, count = np.diag([1.0, 1 / 50])[None], np.array([2])
    problem = ContactProblem(
        inverse_mass, np.full((1, 2), -0.01), J, np.zeros((1, 2, 3)), np.zeros((1, 2)), count
    )
    solution = solver.solve(problem, 1e-12, 12)
    np.testing.assert_allclose(solution.velocity, 0.0, atol=5e-4)
    np.testing.assert_allclose(solution.impulse[0, :, 0], [0.51, 0.5], rtol=0.05)
