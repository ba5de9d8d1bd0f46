"""From a contact state α to the paper's linear model  v_{t+1} = A v_t + B u,  and its four constraint sets.

On the rows α the LCP is a set of equations, and off them z is zero. With u = (p_app, offset_α),

    K z_α = −(Hᵀ v_t + F p_app + offset_α),    v_{t+1} = v_t + M⁻¹ (p_app + H z_α).

Three things differ from the paper in print. The second block of B is −H K⁻¹, not −H. The cone's rows hold Eᵀ
throughout. And K is singular when contacts are redundant, so its pseudo-inverse stands in for K⁻¹; of the
many impulses that then give the same motion, those are taken that lie nearest to the solved ones.
"""

import attrs
import numpy as np

from ...kernels.arrays import Floats
from .lcp import ContactLCP, Flags

_RANK = 1e-11


@attrs.frozen(eq=False)
class Rows:
    """matrix · v = bound, or matrix · v ≥ bound."""

    matrix: Floats
    bound: Floats

    def slack(self, v: Floats) -> Floats:
        return self.matrix @ v - self.bound


@attrs.frozen(eq=False)
class LinearModel:
    """The step of one contact state. The bounds of S and R hold σ at the v_t that was solved."""

    K: Floats
    H: Floats
    A: Floats
    B: Floats
    u: Floats
    S: Rows  # equalities on v_{t+1}: closed contacts stay closed, and slip at the speed σ
    R: Rows  # inequalities on v_{t+1}: open gaps stay open, and friction opposes the slip
    S_tilde: Rows  # equalities on v_t: sliding impulses lie on the cone. Every v_t meets them.
    R_tilde: Rows  # inequalities on v_t: sticking impulses lie inside the cone, and z_α ≥ 0


def linear_model(lcp: ContactLCP, z: Floats, velocity: Floats) -> LinearModel:
    """The model of the contact state of the solution `z`, for a step that starts at v_t = `velocity`."""
    alpha, inverse_mass = lcp.contact_state(z), lcp.inverse_mass
    beta, identity = ~alpha & ~lcp.idle(z), np.eye(len(velocity))
    applied = np.linalg.solve(inverse_mass, lcp.free_velocity - velocity)

    H = lcp.G[:, alpha]
    F = H.T @ inverse_mass
    K = F @ H + lcp.coupling[np.ix_(alpha, alpha)]
    K_inverse = _inverse(K, *(unit[alpha] for unit in lcp.units()))
    A = identity - inverse_mass @ H @ K_inverse @ H.T
    B = inverse_mass @ np.hstack([identity - H @ K_inverse @ F, -H @ K_inverse])
    u: Floats = np.concatenate([applied, lcp.offset[alpha]])

    # z as an affine function of v_t. Its rows β are zero, which is the rest of the paper's S̃.
    slope = np.zeros((len(z), len(velocity)))
    slope[alpha] = -K_inverse @ H.T
    constant = z - slope @ velocity

    def on_next(rows: Flags) -> Rows:
        return Rows(lcp.G.T[rows], -(lcp.offset + lcp.coupling @ z)[rows])

    def on_previous(combinations: Floats) -> Rows:
        return Rows(combinations @ slope, -combinations @ constant)

    signs = np.eye(len(z))[alpha & ~lcp.bilateral]
    S, R = on_next(alpha & ~lcp.cone), on_next(beta & ~lcp.cone)
    S_tilde = on_previous(lcp.coupling[alpha & lcp.cone])
    R_tilde = on_previous(np.vstack([lcp.coupling[beta & lcp.cone], signs]))
    return LinearModel(K, H, A, B, u, S, R, S_tilde, R_tilde)


def _inverse(K: Floats, z_unit: Floats, w_unit: Floats) -> Floats:
    """K mixes impulses and velocities, so its rank is judged in units that make them alike."""
    return z_unit[:, None] * np.linalg.pinv(K * z_unit / w_unit[:, None], rtol=_RANK) / w_unit
