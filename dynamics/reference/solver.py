"""The paper's LCP in the place of the fast solver."""

import numpy as np

from ...kernels.arrays import Floats, Ints
from ..stepping.problem import BILATERAL, OPEN, SLIDING, STICKING, STILL, ContactProblem, ContactSolution
from .lcp import contact_lcp


def solve(
    problem: ContactProblem,
    tolerance: float = 0.0,
    sweeps: int = 0,
    guess: Floats | None = None,
    *,
    directions: int = 8,
) -> ContactSolution:
    """Solve each particle's LCP by pivoting, on a cone of `directions` edges. Raises `LCPError`.

    Pivoting is exact and starts afresh, so `tolerance`, `sweeps` and `guess` have no effect. The solution's
    `residual` is how far each particle is from complementarity in its rows of velocities.
    """
    N, K = problem.friction.shape
    velocity, residual = np.empty(problem.free_velocity.shape), np.empty(N)
    impulse, u, mode = np.zeros((N, K, 3)), np.zeros((N, K, 3)), np.full((N, K), OPEN)
    response = np.zeros(problem.jacobian.shape)
    for p, count in enumerate(problem.count):
        lcp = contact_lcp(problem, p, directions)
        z = lcp.solve()
        velocity[p] = lcp.velocity(z)
        np.add.at(impulse[p], lcp.site, z[:, None] * lcp.direction)
        J = problem.jacobian[p, :count]
        u[p, :count], response[p, :count] = J @ velocity[p] + problem.offset[p, :count], J @ lcp.inverse_mass
        mode[p, :count] = _modes(problem.friction[p, :count], impulse[p, :count], u[p, :count])
        w = lcp.matrix @ z + lcp.vector
        residual[p] = np.where(lcp.contact_state(z), np.abs(w), -w)[~lcp.cone].max(initial=0.0)
    return ContactSolution(velocity, impulse, u, mode, response, residual, np.zeros(N))


def _modes(friction: Floats, impulse: Floats, u: Floats) -> Ints:
    # Of redundant contacts, one may be closed and still carry nothing.
    separating = (impulse[:, 0] <= 0.0) & (u[:, 0] > STILL)
    slipping = np.hypot(u[:, 1], u[:, 2]) > STILL
    return np.select([friction == BILATERAL, separating, slipping], [STICKING, OPEN, SLIDING], STICKING)
