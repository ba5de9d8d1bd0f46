"""The constraints on a corrected state: the paper's S and R."""

import math

import numpy as np

from ...dynamics.backend import Backend
from ...dynamics.stepping.free_motion import with_driven
from ...dynamics.stepping.problem import OPEN, STICKING
from ...dynamics.stepping.site_jacobians import site_rows
from ...dynamics.stepping.sites import LIMIT, MIMIC, SPIN, Records, Site, Sites
from ...dynamics.stepping.stepper import SolvedStep, Stepper
from ...estimation import Belief, Constraints, Gaussians, QPProjector
from ...kernels.arrays import Floats, Ints
from ...kernels.jit import inner, kernel
from ...kernels.lanes import inner_product
from ..layout import Layout

# A projection aims this far inside the tolerance, so that curved surfaces rarely need a second one.
_AIM = 0.9
_ROUNDING = 1e-9
# How many times its overlap a particle may be moved to be free of it.
_FARTHEST = 8.0
# The tolerances of overlap that particles may reach between steps, on average. With more, a step would span
# the moment at which many of them hit something.
_MEAN_OVERLAP = 0.3
_SHORTEST = 1e-4  # seconds, as good as none

_After = tuple[Floats, float, Records, Ints, Floats, Floats, np.ndarray, Floats]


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
        layout, given = self._layout, self._after(points, coasted, step)
        return _is_clear(*given, step.reach, layout.turning, _AIM * self._tolerance)

    def clear_for(self, belief: Belief, coasted: Floats, step: SolvedStep, most: float) -> float:
        """The seconds, up to `most`, for which the particles' mean can keep its velocity and meet R."""
        given, lines = self._after(belief.points, coasted, step), np.empty((*step.pose.approach.shape, 2))
        return _clear_for(*given, step.free.v, belief.weights, self._tolerance, most, lines)

    def _after(self, points: Floats, coasted: Floats, step: SolvedStep) -> _After:
        """How far `points` lie from the start of a step, and what turns that into gaps."""
        layout, rows = self._layout, step.pose.rows
        moved = layout.manifold.minus(points, coasted)
        moved[:, : layout.nv] += step.duration * step.free.v[:, : layout.nv]
        sites = rows.sites.records, rows.sites.count, rows.jacobian, rows.surface
        return moved, step.duration, *sites, self._is_pad, layout.levers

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


@inner
def _gap_after(site: Site, normal: Floats, surface: Floats, moved: Floats, h: float) -> float:
    return site.gap + inner_product(normal, moved) + h * surface[0]


@kernel
def _is_clear(
    moved: Floats,
    h: float,
    sites: Records,
    count: Ints,
    jacobian: Floats,
    surface: Floats,
    is_pad: np.ndarray,
    levers: Floats,
    reach: Floats,
    turning: np.ndarray,
    allowed: float,
) -> bool:
    """It holds only if no body has left the reach of the step's sites."""
    for p in range(len(moved)):
        travel = turn = 0.0
        for j in range(len(levers)):
            travel, turn = travel + (levers[j] * moved[p, j]) ** 2, turn + turning[j] * moved[p, j] ** 2
        if not 2.0 * travel < reach[p] ** 2:
            return False
        for k in range(count[p]):
            site = sites[p, k]
            if site.pair == SPIN or is_pad[site.pair]:
                continue
            gap = _gap_after(site, jacobian[p, k, 0], surface[p, k], moved[p], h)
            gap = gap if site.pair >= LIMIT else -abs(gap)
            unit = levers[site.a] if site.pair in (LIMIT, MIMIC) else 1.0
            if not unit * gap - 0.5 * math.sqrt(travel * turn) > -allowed:
                return False
    return True


@inner
def _mean_gap(lines: Floats, count: Ints, weights: Floats, t: float) -> float:
    """The particles' mean of their least gap, if it is an overlap. The mean pose has no less."""
    total = 0.0
    for p in range(len(count)):
        least = 0.0
        for k in range(count[p]):
            least = min(least, lines[p, k, 0] + t * lines[p, k, 1])
        total += weights[p] * least
    return total


@kernel
def _clear_for(
    moved: Floats,
    h: float,
    sites: Records,
    count: Ints,
    jacobian: Floats,
    surface: Floats,
    is_pad: np.ndarray,
    levers: Floats,
    v: Floats,
    weights: Floats,
    tolerance: float,
    most: float,
    lines: Floats,
) -> float:
    """`lines` gets each gap and its rate. What is wedged already does not count."""
    for p in range(len(moved)):
        for k in range(count[p]):
            site, normal = sites[p, k], jacobian[p, k, 0]
            gap = _gap_after(site, normal, surface[p, k], moved[p], h)
            rate = inner_product(normal, v[p]) + inner_product(normal, moved[p][len(levers) :])
            counts = site.pair >= 0 and not is_pad[site.pair] and gap > -2.0 * tolerance
            lines[p, k, 0], lines[p, k, 1] = counts * gap, counts * (rate + surface[p, k, 0])
    allowed = _MEAN_OVERLAP * tolerance
    least = min(-allowed, _mean_gap(lines, count, weights, 0.0) - 0.1 * allowed)
    while most > _SHORTEST and _mean_gap(lines, count, weights, most) < least:
        most *= 0.8
    return most
