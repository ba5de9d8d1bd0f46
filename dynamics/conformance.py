"""One suite that every backend has to pass. Needs the `testing` extra."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.transform import Rotation

from ..kernels.arrays import Floats, Ints
from .backend import Backend, Dynamics, Kinematics
from .backends import BackendFactory, make_backend
from .conformance_cases import CASES, Case, case_from_files
from .errors import ModelError
from .geometry.patches import Patches
from .loading.load import PathLike
from .mechanism import Mechanism

__all__ = ["CASE_NAMES", "check_backend", "check_backend_on"]

CASE_NAMES = tuple(CASES)

_REACH = 0.05  # m
# Drake's own distances between curved shapes are no better than this, in metres.
_GAP_TOLERANCE = 3e-4
# Past this overlap the way out is ambiguous, and it is enough to report an overlap.
_DEEP = -0.01


def check_backend(
    factory: str | BackendFactory, *, cases: Iterable[str] = CASE_NAMES, examples: int = 10
) -> list[str]:
    """Test a backend on built-in mechanisms, and return the names of the cases that it passed.

    A case that the factory refuses with a `ModelError` is left out. A wrong answer raises an `AssertionError`
    that names the quantity and the case, and so does refusing every case. The states come from a fixed seed.
    """
    passed, refusals = [], []
    for name in cases:
        if name not in CASES:
            raise ValueError(f"There is no case named '{name}'. Choose from: {', '.join(CASE_NAMES)}.")
        case = CASES[name]()
        try:
            backend = make_backend(factory, case.mechanism)
        except ModelError as error:
            refusals.append(f"{name}: {error}")
            continue
        try:
            _check_case(backend, case, examples)
        except AssertionError as error:
            raise AssertionError(f"In the case '{name}': {error}") from error
        passed.append(name)
    _require(bool(passed), "\n".join(["The backend accepted no case.", *refusals]))
    return passed


def check_backend_on(
    factory: str | BackendFactory,
    models: Iterable[PathLike],
    *,
    driven: Iterable[str] = (),
    examples: int = 10,
) -> None:
    """Make the same checks on your own model files, above a floor. A refusal is raised as it is."""
    case = case_from_files(list(models), list(driven))
    _check_case(make_backend(factory, case.mechanism), case, examples)


def _check_case(backend: Backend, case: Case, examples: int) -> None:
    mechanism = case.mechanism
    seeded = settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )

    @seeded
    @given(arrays(float, mechanism.nv, elements=st.floats(-1, 1)), st.integers(0, 2**32))
    def check(special: Floats, seed: int) -> None:
        # Hypothesis favours special values, such as zero. The seed adds states in general position.
        random = np.random.default_rng(seed)
        offsets = np.vstack([special, random.uniform(-1, 1, (3, mechanism.nv))])
        q = _moved(mechanism, np.tile(mechanism.default_q, (4, 1)), offsets * _ranges(mechanism))
        v = random.normal(0.0, 2.0, offsets.shape)
        # Resampling repeats particles. One repeat here differs in its velocity alone.
        _check_dynamics(backend, case, q[[0, 1, 1, 1, 2, 3]], v[[0, 1, 1, 2, 2, 3]])
        _check_jacobians(backend, mechanism, q, v)
        _check_purity(backend, q, v)
        _check_gaps(backend, case, q[[1, 2, 2, 2, 3]], np.array([1, 0.2, 1, -0.1, 0]) * _REACH)
        _check_contact_jacobians(backend, case, q[1:], random.uniform(-1, 1, (3, mechanism.nv)))

    check()


def _check_dynamics(backend: Backend, case: Case, q: Floats, v: Floats) -> None:
    expected, dynamics = case.dynamics(q, v), backend.dynamics(q.copy(), v.copy())
    for call, placed in (("kinematics", backend.kinematics(q.copy())), ("dynamics", dynamics.kinematics)):
        for name, wanted in _arrays(expected.kinematics).items():
            _check_array(getattr(placed, name), wanted.shape, f"{name} from {call}()")
            _compare(getattr(placed, name), wanted, 1e-9, f"{name} from {call}() differs from Drake's")
    for name in ("mass", "force"):
        actual, wanted = getattr(dynamics, name), getattr(expected, name)
        _check_array(actual, wanted.shape, name)
        _compare(actual[:, case.known_rows], wanted[:, case.known_rows], 1e-8, f"{name} differs from Drake's")


def _check_jacobians(backend: Backend, mechanism: Mechanism, q: Floats, v: Floats) -> None:
    step = 1e-6
    before, here, after = (backend.kinematics(_moved(mechanism, q, h * v)) for h in (-step, 0.0, step))
    turn = Rotation.from_matrix((after.rotation @ before.rotation.swapaxes(2, 3)).reshape(-1, 3, 3))
    change = np.concatenate(
        [turn.as_rotvec().reshape(len(q), -1, 3), after.position - before.position], axis=2
    )
    _compare(_twists(here, v), change / (2 * step), 1e-6, "jacobian differs from finite differences")


def _check_purity(backend: Backend, q: Floats, v: Floats) -> None:
    """Inputs stay as they were, and a later call does not write into an earlier call's results."""
    watched: list[tuple[str, Floats, Floats]] = []

    def watch(role: str, **named: Floats) -> None:
        watched.extend((f"{role} {name}", array, array.copy()) for name, array in named.items())

    for order in (slice(None), slice(None, None, -1)):
        q_given, v_given, reach = q[order].copy(), v[order].copy(), np.full(len(q), _REACH)
        watch("the input", q=q_given, v=v_given, reach=reach)
        placed = backend.kinematics(q_given)
        watch("an earlier result's", **_arrays(placed))
        dynamics = backend.dynamics(q_given, v_given)
        watch("an earlier result's", **_arrays(dynamics), **_arrays(dynamics.kinematics))
        watch("an earlier result's", **_arrays(backend.contacts(q_given, placed, reach)))
    for name, array, before in watched:
        _require(np.array_equal(array, before, equal_nan=True), f"{name} was changed")


def _check_gaps(backend: Backend, case: Case, q: Floats, reach: Floats) -> None:
    patches = backend.contacts(q, backend.kinematics(q), reach)
    _check_patches(patches, reach, len(case.mechanism.pairs))
    # A pair that is out of reach has no points. Both sides count it as just at reach.
    limit, groups = reach[:, None], case.groups
    found = np.clip(_smallest(patches, patches.gap, groups), _deepest(groups), limit)
    expected = np.full_like(found, np.inf)
    for least, row in zip(expected, q, strict=True):
        np.minimum.at(least, groups, case.gaps(row))
    expected = np.clip(expected, _deepest(groups), limit)
    # Drake's search now and then stops millimetres short. The backend's own points can prove that it did.
    for n, group in zip(*np.nonzero(found < expected - _GAP_TOLERANCE), strict=True):
        own = np.flatnonzero(groups[patches.pair[n, : patches.count[n]]] == group)
        k = own[patches.gap[n, own].argmin()]
        ends = patches.point[n, k] + np.outer([0.5, -0.5], patches.gap[n, k] * patches.normal[n, k])
        expected[n, group] = min(expected[n, group], case.gap_bound(q[n], patches.pair[n, k], ends))
    _compare(found, expected, _GAP_TOLERANCE, "a pair's smallest gap differs from Drake's signed distance")


def _check_patches(patches: Patches, reach: Floats, pair_count: int) -> None:
    shape = (len(reach), patches.pair.shape[-1])
    _check_array(patches.count, shape[:1], "count", np.int64)
    _check_array(patches.pair, shape, "pair", np.int64)
    _check_array(patches.gap, shape, "gap")
    _check_array(patches.point, (*shape, 3), "point")
    _check_array(patches.normal, (*shape, 3), "normal")
    for n, count in enumerate(patches.count):
        _require(0 <= count <= shape[1], "count is out of range")
        pairs = patches.pair[n, :count]
        _require(np.all((pairs >= 0) & (pairs < pair_count)), "pair is out of range")
        runs = np.count_nonzero(np.diff(pairs, prepend=-1))
        _require(runs == len(set(pairs)), "the points of one pair are not adjacent")
        _require(np.all(patches.gap[n, :count] <= reach[n]), "a gap is beyond reach")
        _require(np.isfinite(patches.point[n, :count]).all(), "a point is not finite")
        _compare(
            np.linalg.norm(patches.normal[n, :count], axis=1), 1.0, 1e-6, "a normal is not of unit length"
        )


def _check_contact_jacobians(backend: Backend, case: Case, q: Floats, direction: Floats) -> None:
    """The points and normals must tell how fast each pair's gap changes."""
    mechanism, groups, step, reach = case.mechanism, case.groups, 1e-3, np.full(len(q), _REACH)
    v = direction * _ranges(mechanism)
    results = []
    for moved in (q, _moved(mechanism, q, step * v), _moved(mechanism, q, -step * v)):
        placed = backend.kinematics(moved)
        patches = backend.contacts(moved, placed, reach)
        rates = _opening_speeds(mechanism, placed, patches, v)
        results.append([_smallest(patches, patches.gap + h * rates, groups) for h in (0.0, step, -step)])
    (gap, ahead, behind), (after, _, back_from_after), (before, back_from_before, _) = results
    # A gap has kinks where the closest features change, so each step may follow the slope at either end.
    # Slopes are below 1 m per unit of `direction`; the slack is for curvature.
    slack = 0.02 * step
    usable = (gap > _deepest(groups)) & (gap < 0.8 * _REACH)
    for end, forward, backward in ((after, ahead, back_from_after), (before, behind, back_from_before)):
        start, end = gap[usable], end[usable]
        slopes = np.array([forward[usable] - start, end - backward[usable]])
        nearest = np.clip(end - start, slopes.min(axis=0), slopes.max(axis=0))
        _compare(end - start, nearest, slack, "a contact's point and normal differ from finite differences")


def _opening_speeds(mechanism: Mechanism, placed: Kinematics, patches: Patches, v: Floats) -> Floats:
    twists, speeds = _twists(placed, v), np.zeros_like(patches.gap)
    owners = np.array([collider.body for collider in mechanism.colliders])[mechanism.pairs]
    for n, count in enumerate(patches.count):
        bodies = owners[patches.pair[n, :count]]
        arms = patches.point[n, :count, None] - placed.position[n, bodies]
        at_point = twists[n, bodies, 3:] + np.cross(twists[n, bodies, :3], arms)
        speeds[n, :count] = np.sum(patches.normal[n, :count] * (at_point[:, 0] - at_point[:, 1]), axis=1)
    return speeds


def _smallest(patches: Patches, values: Floats, groups: Ints) -> Floats:
    """The least of `values` (N, K) for each group of pairs: (N, pairs), infinite for one without points."""
    least = np.full((len(values), len(groups)), np.inf)
    for n, count in enumerate(patches.count):
        np.minimum.at(least[n], groups[patches.pair[n, :count]], values[n, :count])
    return least


def _deepest(groups: Ints) -> Floats:
    """Down to where each group's gap is checked. Drake's way out of one piece may lead into the next."""
    return np.where(np.bincount(groups, minlength=len(groups)) > 1, 0.0, _DEEP)


def _twists(placed: Kinematics, v: Floats) -> Floats:
    return np.einsum("nbij,nj->nbi", placed.jacobian, v)


def _ranges(mechanism: Mechanism) -> Floats:
    """How far each coordinate is varied: any angle, but lengths that keep the bodies near each other."""
    ranges = np.full(mechanism.nv, 3.0)
    for body in mechanism.bodies:
        sliding = {"free": slice(3, 6), "planar": slice(0, 2), "prismatic": slice(0, 1)}
        ranges[body.joint.v][sliding.get(body.joint.kind, slice(0))] = 0.12
    return ranges


def _moved(mechanism: Mechanism, q: Floats, change: Floats) -> Floats:
    """q ⊞ change, row by row."""
    moved = q.copy()
    for body in mechanism.bodies:
        own, step = moved[:, body.joint.q], change[:, body.joint.v]
        if body.joint.kind in ("free", "ball"):
            turned = Rotation.from_rotvec(step[:, :3]) * Rotation.from_quat(own[:, [1, 2, 3, 0]])
            own[:, :4] = turned.as_quat()[:, [3, 0, 1, 2]]
            own, step = own[:, 4:], step[:, 3:]
        own += step
    return moved


def _arrays(result: Kinematics | Dynamics | Patches) -> dict[str, Any]:
    fields = attrs.asdict(result, recurse=False)
    return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}


def _check_array(array: Any, shape: tuple[int, ...], name: str, dtype: type = np.float64) -> None:
    fits = isinstance(array, np.ndarray) and array.shape == shape and array.dtype == dtype
    _require(
        fits and array.flags.c_contiguous, f"{name} is not a C-contiguous {np.dtype(dtype)} {shape} array"
    )


def _compare(actual: Floats, expected: Floats | float, tolerance: float, problem: str) -> None:
    error = np.max(np.abs(actual - expected), initial=0.0)
    _require(error <= tolerance, f"{problem} by {error:.3g} (at most {tolerance:.3g} is allowed)")


def _require(holds: bool | np.bool_, problem: str) -> None:
    # Not `assert`, which `python -O` would drop.
    if not holds:
        raise AssertionError(problem)
