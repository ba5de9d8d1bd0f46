"""The Stewart-Trinkle step with a polyhedral friction cone, as Li, Lyu and Trinkle write it.

    ⎡ 0   ⎤   ⎡ −M    G_b  G_n  G_f  0 ⎤ ⎡ v   ⎤   ⎡ M v_t + p_app    ⎤
    ⎢ 0   ⎥   ⎢ G_bᵀ  0    0    0    0 ⎥ ⎢ p_b ⎥   ⎢ Φ/h + ∂Φ/∂t      ⎥
    ⎢ ρ_n ⎥ = ⎢ G_nᵀ  0    0    0    0 ⎥ ⎢ p_n ⎥ + ⎢ Ψ_n/h + ∂Ψ_n/∂t  ⎥
    ⎢ ρ_f ⎥   ⎢ G_fᵀ  0    0    0    E ⎥ ⎢ p_f ⎥   ⎢ ∂Ψ_f/∂t          ⎥
    ⎣ s   ⎦   ⎣ 0     0    U   −Eᵀ   0 ⎦ ⎣ σ   ⎦   ⎣ 0                ⎦

    0 ≤ (ρ_n, ρ_f, s) ⊥ (p_n, p_f, σ) ≥ 0

Here z = (p_b, p_n, p_f, σ) and w = (0, ρ_n, ρ_f, s), so that the system is

    v = free_velocity + M⁻¹ G z,    w = Gᵀ v + coupling · z + offset.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from ...kernels.arrays import Floats, Ints
from ..stepping.problem import BILATERAL, ContactProblem
from .lemke import LCPError, lemke

Flags = NDArray[np.bool_]
_RANK = 1e-10


@attrs.frozen(eq=False)
class ContactLCP:
    """One particle's step, with m unknowns z, at K sites."""

    inverse_mass: Floats  # (nv, nv)
    free_velocity: Floats  # (nv,), v_t + M⁻¹ p_app
    G: Floats  # (nv, m): G_b, G_n, G_f and zeros
    coupling: Floats  # (m, m): E, U and −Eᵀ
    offset: Floats  # (m,)
    bilateral: Flags  # (m,), the rows of p_b
    cone: Flags  # (m,), the rows of σ
    site: Ints  # (m,), the site of each row
    direction: Floats  # (m, 3), along which each row acts, in its site's normal and two tangents

    @property
    def matrix(self) -> Floats:
        """With v substituted, w = matrix · z + vector."""
        return self.G.T @ self.inverse_mass @ self.G + self.coupling

    @property
    def vector(self) -> Floats:
        return self.G.T @ self.free_velocity + self.offset

    def velocity(self, z: Floats) -> Floats:
        """The Newton-Euler equation."""
        return self.free_velocity + self.inverse_mass @ self.G @ z

    def units(self) -> tuple[Floats, Floats]:
        """Units of z and of w in which impulses are as large as velocities, however heavy the bodies are."""
        mass = 1.0 / np.diag(self.matrix).max() if len(self.site) else 1.0
        return np.where(self.cone, 1.0, mass), np.where(self.cone, mass, 1.0)

    def solve(self) -> Floats:
        """A solution z. That of redundant contacts is not unique. Raises `LCPError`."""
        z_unit, w_unit = self.units()
        matrix, vector = self.matrix * z_unit / w_unit[:, None], self.vector / w_unit
        return z_unit * _solve_mixed(matrix, vector, self.bilateral)

    def idle(self, z: Floats) -> Flags:
        """The friction and cone rows of contacts that carry nothing. Any large enough σ meets them."""
        normal = self.direction[:, 0] == 1.0
        return ~normal & np.isin(self.site, self.site[normal & (z <= 0.0)])

    def contact_state(self, z: Floats) -> Flags:
        """The paper's α: the rows that a solution holds as equations. The others, unless idle, are its β."""
        return self.bilateral | ((z > 0.0) & ~self.idle(z))


def contact_lcp(problem: ContactProblem, particle: int, directions: int) -> ContactLCP:
    """One particle's problem, with each round cone replaced by an inscribed one of `directions` edges."""
    if directions < 4 or directions % 2:
        raise ValueError(f"A friction cone needs an even number of directions from 4 up, not {directions}.")
    mu = problem.friction[particle, : problem.count[particle]]
    joints, contacts, rough = (np.flatnonzero(kind) for kind in (mu == BILATERAL, mu != BILATERAL, mu > 0))
    site = np.concatenate([joints, contacts, rough.repeat(directions), rough])
    b, n, f, s = np.split(
        np.arange(len(site)), np.cumsum([len(joints), len(contacts), len(rough) * directions])
    )

    angles = np.tile(2 * np.pi * np.arange(directions) / directions, len(rough))
    direction = np.zeros((len(site), 3))
    direction[b, 0] = direction[n, 0] = 1.0
    direction[f, 1], direction[f, 2] = np.cos(angles), np.sin(angles)

    E = (site[f, None] == rough).astype(float)
    U = (rough[:, None] == contacts) * mu[contacts]
    coupling = np.zeros((len(site), len(site)))
    coupling[np.ix_(f, s)], coupling[np.ix_(s, n)], coupling[np.ix_(s, f)] = E, U, -E.T

    return ContactLCP(
        problem.inverse_mass[particle],
        problem.free_velocity[particle],
        np.einsum("md,mdv->vm", direction, problem.jacobian[particle, site]),
        coupling,
        np.einsum("md,md->m", direction, problem.offset[particle, site]),
        np.isin(np.arange(len(site)), b),
        np.isin(np.arange(len(site)), s),
        site,
        direction,
    )


def _solve_mixed(matrix: Floats, vector: Floats, free: Flags) -> Floats:
    """An LCP whose `free` unknowns may have either sign, and whose w is zero there. Those are eliminated."""
    rest = ~free
    own = matrix[np.ix_(free, free)]
    # Not the inverse: a pin in a planar mechanism has three rows for two constraints.
    response = -np.linalg.pinv(own, rtol=_RANK, hermitian=True)
    slope, constant = response @ matrix[np.ix_(free, rest)], response @ vector[free]
    if not np.allclose(own @ constant, -vector[free], rtol=0.0, atol=1e-7 * np.abs(vector).max(initial=1.0)):
        raise LCPError("its bilateral rows contradict each other", matrix, vector)
    across = matrix[np.ix_(rest, free)]
    z = np.empty(len(vector))
    z[rest] = lemke(matrix[np.ix_(rest, rest)] + across @ slope, vector[rest] + across @ constant)
    z[free] = slope @ z[rest] + constant
    return z
