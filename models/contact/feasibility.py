"""The constraints on a corrected state: the paper's S and R."""

import math

import numpy as np

from ...dynamics.backend import Backend
from ...dynamics.stepping.free_motion import with_driven
from ...dynamics.stepping.site_jacobians import site_rows
from ...dynamics.stepping.sites import LIMIT, MIMIC, SPIN, Records, Sites
from ...dynamics.stepping.solver import OPEN, STICKING
from ...dynamics.stepping.stepper import SolvedStep, Stepper
from ...estimation import Constraints, Gaussians, QPProjector
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import kernel
from ...kernels.lanes import inner_product
from ..layout import Layout

# A projection aims this far inside the tolerance, so that curved surfaces rarely need a second one.
_AIM = 0.9
_ROUNDING = 1e-9
# How many times its overlap a particle may be moved to be free of it.
_FARTHEST = 8.0


class Feasibility:
    """No overlap, joint limit or loop is violated by more than `tolerance` metres."""

    def __init__(self, layout: Layout, stepper: Stepper, backend: Backend, tolerance: float) -> None:
        self._layout, self._stepper, self._backend = layout, stepper, backend
        self._tolerance, self._allowed = tolerance, -tolerance - _ROUNDING
        # Fingers give way, so they are left to the step. The last places are for sites that have no pair.
        owners = np.array([collider.body for collider in layout.mechanism.colliders], dtype=np.int64)
        pads = stepper.fingers.finger[owners[layout.mechanism.pairs]].any(axis=1)
        self._is_pad = np.append(pads, np.zeros(-SPIN, dtype=bool))

    def _worst(self, sites: Sites) -> Floats:
        used = np.arange(sites.records.shape[1]) < sites.count[:, None]
        return self._gaps(sites.records, used).min(axis=1, initial=0.0)

    def is_clear(self, points: Floats, coasted: Floats, step: SolvedStep) -> bool:
        """Whether the step's own gaps show that R is met, so that the bodies need not be placed again."""
        layout, rows = self._layout, step.pose.rows
        return _is_clear(
            layout.manifold.minus(points, coasted), step.free.v, step.duration, step.reach,
            rows.sites.records, rows.sites.count, rows.jacobian, rows.surface, self._is_pad, layout.levers,
            layout.turning, _AIM * self._tolerance,
        )  # fmt: skip

    def clear_for(self, points: Floats, coasted: Floats, step: SolvedStep) -> float:
        """The seconds for which all particles can keep their velocity and still meet R."""
        layout, rows = self._layout, step.pose.rows
        return _clear_for(
            layout.manifold.minus(points, coasted), step.free.v, step.duration, rows.sites.records,
            rows.sites.count, rows.jacobian, rows.surface, self._is_pad, self._tolerance,
        )  # fmt: skip

    def violated(self, points: Floats, driven: Floats) -> Constraints | None:
        """R, for the particles that do not meet it, or None if all do."""
        layout, finder, N = self._layout, self._stepper.finder, len(points)
        q = with_driven(points[:, : layout.nq], driven)
        kinematics, allowed = self._backend.kinematics(q), np.full(N, self._allowed)
        sites = finder.find(q, kinematics, allowed)
        if not np.count_nonzero(sites.count):
            return None
        worst = self._worst(sites)
        violating = worst < allowed
        if not violating.any():
            return None
        # Lifting one corner out can push another in, so the rows cover as much again above the surface.
        sites = finder.find(q, kinematics, np.where(violating, -2.0 * worst, allowed))
        pairs = np.where(
            np.arange(sites.records.shape[1]) < sites.count[:, None], sites.records["pair"], LIMIT
        )
        wanted = (violating[:, None] & ~self._is_pad[pairs]).astype(np.int64)
        still = np.zeros((N, layout.mechanism.nv))
        found = site_rows(sites, wanted, kinematics.jacobian, self._stepper.bodies, still, 0.0, layout.nv)
        records, count = found.sites.records, found.sites.count
        used = np.arange(records.shape[1]) < count[:, None]
        gaps = self._gaps(records, used)
        if not (gaps < allowed[0]).any():
            return None  # What overlaps cannot be moved by any estimated joint.
        rows = np.zeros((*used.shape, layout.dimension))
        rows[used, : layout.nv] = found.jacobian[used, 0] * self._units(records[used])[:, None]
        bounds = np.where(used, 10 * _ROUNDING - _AIM * self._tolerance - gaps, 0.0)
        rows[self._wedged(rows, bounds, count)] = 0.0
        return Constraints(rows, bounds, count)

    def _wedged(self, rows: Floats, bounds: Floats, count: Ints) -> np.ndarray:
        """Which particles no small move can free. A large one would throw them out of their grip."""
        N, nv = len(rows), self._layout.nv
        in_metres = Constraints(rows[:, :, :nv] / self._layout.levers, bounds, count)
        moves = QPProjector().project(Gaussians(np.zeros((N, nv)), np.tile(np.eye(nv), (N, 1, 1))), in_metres)
        move, worst = moves.gaussians.mean, bounds.max(axis=1)
        left = (bounds - np.einsum("pkj,pj->pk", in_metres.rows, move)).max(axis=1)
        return (np.linalg.norm(move, axis=1) > _FARTHEST * (worst + self._tolerance)) | (left > 0.5 * worst)

    def closed(self, points: Floats, coasted: Floats, step: SolvedStep) -> Constraints | None:
        """S: the contacts that the step closed have no gap, and those that stuck do not slip."""
        layout, solve, h = self._layout, step.pose, step.duration
        nv, (N, K) = layout.nv, solve.approach.shape
        used = np.arange(K) < solve.problem.count[:, None]
        used &= solve.solution.mode != OPEN
        slope = np.where(used[:, :, None], solve.offset_gradient, 0.0)
        used &= slope[:, :, :nv].any(axis=2)  # A contact that bounced has forgotten its gap.
        if not used.any():
            return None
        moved = layout.manifold.minus(points, coasted)
        moved[:, :nv] += h * step.free.v[:, :nv]
        rows, values = np.zeros((N, K, 3, layout.dimension)), np.zeros((N, K, 3))
        rows[:, :, 0] = h * slope
        with np.errstate(all="ignore"):  # The padding holds anything.
            values[:, :, 0] = h * (
                solve.problem.offset[:, :, 0] + np.einsum("pkn,pn->pk", slope, moved - step.deviation)
            )
            rows[:, :, 1:, nv : 2 * nv] = solve.problem.jacobian[:, :, 1:]
            slip = np.einsum("pkdj,pj->pkd", solve.problem.jacobian[:, :, 1:], points[:, layout.nq :][:, :nv])
            values[:, :, 1:] = slip + solve.problem.offset[:, :, 1:]
            stuck = used & (solve.solution.mode == STICKING) & (solve.problem.friction > 0)
        wanted = np.stack([used, stuck, stuck], axis=2).reshape(N, -1)
        count = wanted.sum(axis=1)
        packed = np.arange(count.max()) < count[:, None]
        equalities = Constraints(
            np.zeros((*packed.shape, layout.dimension)), np.zeros(packed.shape), count, count
        )
        equalities.rows[packed] = rows.reshape(N, 3 * K, -1)[wanted]
        equalities.bounds[packed] = -values.reshape(N, -1)[wanted]
        return equalities

    def _gaps(self, records: np.ndarray, used: np.ndarray) -> Floats:
        """In metres. A loop or a mimic joint that is open either way counts as an overlap."""
        gaps, sites = np.zeros(used.shape), records[used]
        gaps[used] = np.where(self._is_pad[sites["pair"]], np.inf, sites["gap"] * self._units(sites))
        return gaps

    def _units(self, sites: np.ndarray) -> Floats:
        units = np.where((sites["pair"] < LIMIT) & (sites["gap"] > 0), -1.0, 1.0)
        joints = (sites["pair"] == LIMIT) | (sites["pair"] == MIMIC)
        units[joints] *= self._layout.levers[sites["a"][joints]]
        return units


@kernel
def _is_clear(
    moved: Floats,
    v: Floats,
    h: float,
    reach: Floats,
    sites: Records,
    count: Ints,
    jacobian: Floats,
    surface: Floats,
    is_pad: np.ndarray,
    levers: Floats,
    turning: np.ndarray,
    allowed: float,
) -> bool:
    """`moved` is from the coasted states. It holds if no body has left the reach of the step's sites."""
    for p in range(len(moved)):
        travel = turn = 0.0
        for j in range(len(levers)):
            moved[p, j] += h * v[p, j]
            travel, turn = travel + (levers[j] * moved[p, j]) ** 2, turn + turning[j] * moved[p, j] ** 2
        if not 2.0 * travel < reach[p] ** 2:
            return False
        for k in range(count[p]):
            site = sites[p, k]
            change = inner_product(jacobian[p, k, 0], moved[p]) + h * surface[p, k, 0]
            if site.pair == SPIN or is_pad[site.pair]:
                continue
            unit = levers[site.a] if site.pair in (LIMIT, MIMIC) else 1.0
            gap = unit * (site.gap + change if site.pair >= LIMIT else -abs(site.gap + change))
            if not gap - 0.5 * math.sqrt(travel * turn) > -allowed:
                return False
    return True


@kernel
def _clear_for(
    moved: Floats,
    v: Floats,
    h: float,
    sites: Records,
    count: Ints,
    jacobian: Floats,
    surface: Floats,
    is_pad: np.ndarray,
    allowed: float,
) -> float:
    """`moved` is from the coasted states. What is wedged already does not count."""
    seconds, nv = math.inf, jacobian.shape[3]
    for p in range(len(moved)):
        for k in range(count[p]):
            site, normal = sites[p, k], jacobian[p, k, 0]
            before = inner_product(normal, v[p]) + surface[p, k, 0]
            room = allowed + site.gap + h * before + inner_product(normal, moved[p])
            opening = before + inner_product(normal, moved[p][nv:])
            if site.pair >= 0 and not is_pad[site.pair] and opening < 0.0 and room > -allowed:
                seconds = min(seconds, max(room, 0.0) / -opening)
    return seconds
