import copy
import pickle
import runpy
import sys
import tomllib
from pathlib import Path

import attrs
import numpy as np
import pytest

from contactfilter.dynamics import ModelError, make_backend
from contactfilter.dynamics.backends.compiled import CompiledBackend
from contactfilter.dynamics.backends.drake import DrakeBackend
from contactfilter.dynamics.backends.drake_distances import DrakeDistances
from contactfilter.dynamics.conformance import CASE_NAMES, check_backend, check_backend_on
from contactfilter.dynamics.conformance_cases import CASES

pytestmark = pytest.mark.drake

DRAKE_ONLY = ["other joints", "springs"]
PLAIN = [name for name in CASE_NAMES if name not in DRAKE_ONLY]


@pytest.fixture(params=["compiled", "drake", "mujoco"])
def name(request):
    if request.param == "mujoco":
        pytest.importorskip("mujoco")
    return request.param


def test_backend_conforms(name):
    assert check_backend(name, examples=6) == (list(CASE_NAMES) if name == "drake" else PLAIN)


@pytest.mark.parametrize(
    "scene",
    ["cube/camera", "elbow/camera", "push/camera"]
    + [f"{folder}/scene" for folder in ("arm", "block", "grasp", "roll", "stack", "tumble")],
)
def test_backend_conforms_on_the_recorded_scenes(name, data, scene):
    file = data / f"{scene}.toml"
    stated = tomllib.loads(file.read_text())
    models = [file.parent / model for model in stated["models"]]
    check_backend_on(name, models, driven=stated.get("driven", ()), examples=4)


@pytest.mark.parametrize("case", ["free", "driven", "restricted", "springs"])
def test_drake_answers_for_more_states_than_its_plant_has_copies(case):
    case, random = CASES[case](), np.random.default_rng(0)
    mechanism = case.mechanism
    q, v = random.normal(size=(37, mechanism.nq)), random.normal(size=(37, mechanism.nv))
    # Runs of rows share their driven coordinates or their whole pose, and Drake is asked once for each run.
    q[5:30, mechanism.estimated_nq :], q[14:19] = q[5, mechanism.estimated_nq :], q[14]
    for joint in (body.joint for body in mechanism.bodies if body.joint.kind in ("free", "ball")):
        q[:, joint.q][:, :4] /= np.linalg.norm(q[:, joint.q][:, :4], axis=1, keepdims=True)
    found, expected, known = (
        make_backend("drake", mechanism).dynamics(q, v),
        case.dynamics(q, v),
        case.known_rows,
    )
    for actual, wanted in zip(
        attrs.astuple(found.kinematics), attrs.astuple(expected.kinematics), strict=True
    ):
        np.testing.assert_allclose(actual, wanted, atol=1e-9)
    np.testing.assert_allclose(found.mass[:, known], expected.mass[:, known], atol=1e-9)
    np.testing.assert_allclose(found.force[:, known], expected.force[:, known], atol=1e-8)


def test_drake_is_not_asked_about_deep_overlaps_of_curved_shapes(monkeypatch):
    mechanism = CASES["shapes"]().mechanism
    backend, asked = make_backend("drake", mechanism), []
    ask = DrakeDistances._ask
    monkeypatch.setattr(DrakeDistances, "_ask", lambda *given: asked.extend(given[-1]) or ask(*given))
    q = mechanism.default_q[None]  # all bodies in one place
    patches = backend.contacts(q, backend.kinematics(q), np.zeros(1))
    kinds = {mechanism.colliders[index].shape.kind for index in mechanism.pairs[asked].ravel()}
    assert kinds == {"box", "convex"}
    assert len(set(patches.pair[0, : patches.count[0]])) == 15


def test_backend_conforms_without_the_plant(name):
    def unpickled(mechanism):
        return pickle.loads(pickle.dumps(make_backend(name, attrs.evolve(mechanism, plant=None))))

    assert check_backend(unpickled, examples=1) == PLAIN


def test_the_example_backend_conforms(capsys):
    example = Path(__file__).parents[3] / "examples" / "custom_backend.py"
    runpy.run_path(str(example), run_name="__main__")
    assert "Passed: free, offset free, shapes" in capsys.readouterr().out
    assert len(example.read_text().splitlines()) < 100


def test_auto_prefers_compiled():
    assert isinstance(make_backend("auto", CASES["chain"]().mechanism), CompiledBackend)
    for case in DRAKE_ONLY:
        assert isinstance(make_backend("auto", CASES[case]().mechanism), DrakeBackend)


@pytest.mark.parametrize("backend", ["compiled", "mujoco"])
@pytest.mark.parametrize(
    ("case", "part"),
    [("other joints", "joint 'nut_joint'"), ("springs", "LinearSpringDamper between 'door'")],
)
def test_parts_that_only_drake_knows_are_refused_by_name(backend, case, part):
    with pytest.raises(ModelError, match=f"{part}.*Use the drake backend"):
        make_backend(backend, CASES[case]().mechanism)


def test_an_unknown_backend_lists_the_known_ones():
    with pytest.raises(ModelError, match=r"'bullet'.*auto, drake, compiled, mujoco"):
        make_backend("bullet", CASES["free"]().mechanism)


def test_missing_mujoco_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(ModelError, match=r"pip install 'contactfilter\[mujoco\]'"):
        make_backend("mujoco", CASES["free"]().mechanism)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_raises_wherever_it_is(name, bad):
    mechanism = CASES["floating chain"]().mechanism
    backend = make_backend(name, mechanism)
    for index in range(mechanism.nq + mechanism.nv):
        x = np.tile(np.concatenate([mechanism.default_q, np.zeros(mechanism.nv)]), (2, 1))
        x[1, index] = bad
        with pytest.raises(FloatingPointError):
            backend.dynamics(x[:, : mechanism.nq], x[:, mechanism.nq :])


def test_bad_quaternions_and_shapes_raise(name):
    backend = make_backend(name, CASES["free"]().mechanism)
    with pytest.raises(FloatingPointError):
        backend.kinematics(np.zeros((1, 7)))
    with pytest.raises(ValueError, match=r"q must have the shape \(N, 7\)"):
        backend.kinematics(np.ones((1, 6)))
    with pytest.raises(ValueError, match=r"v must have the shape \(2, 6\)"):
        backend.dynamics(np.ones((2, 7)), np.ones((1, 6)))


def test_the_length_of_a_quaternion_does_not_matter(name):
    backend = make_backend(name, CASES["free"]().mechanism)
    q = np.array([[0.5, 0.5, -0.5, 0.5, 1, 2, 3], [1.5, 1.5, -1.5, 1.5, 1, 2, 3]])
    mass = backend.dynamics(q, np.ones((2, 6))).mass
    np.testing.assert_allclose(mass[1], mass[0], atol=1e-14)


def test_a_copy_gives_the_same_answers(name):
    mechanism = CASES["driven"]().mechanism
    backend = make_backend(name, mechanism)
    q, v = mechanism.default_q[None] + 0.1, np.ones((1, mechanism.nv))
    np.testing.assert_array_equal(copy.deepcopy(backend).dynamics(q, v).force, backend.dynamics(q, v).force)


def test_drake_gives_the_distances_of_near_pairs():
    case = CASES["shapes"]()
    mechanism = case.mechanism
    q = mechanism.default_q + np.random.default_rng(1).uniform(-0.2, 0.2, (1, mechanism.nq))
    placed = make_backend("drake", mechanism).kinematics(q)
    near = np.arange(len(mechanism.pairs))[None] > 0
    skip = np.zeros_like(near)
    distance = DrakeDistances(mechanism).separations(placed.rotation, placed.position, near, skip).distance[0]
    kinds = [{mechanism.colliders[index].shape.kind for index in pair} for pair in mechanism.pairs]
    expected = case.gaps(q[0])
    expected[["halfspace" in pair for pair in kinds]] = np.nan
    expected[0] = np.inf
    np.testing.assert_allclose(distance, expected, atol=1e-4)


def test_states_that_share_their_driven_coordinates_get_their_own_answers():
    case = CASES["restricted"]()
    mechanism, random = case.mechanism, np.random.default_rng(0)
    q = np.tile(mechanism.default_q, (5, 1))
    v = random.normal(size=(5, mechanism.nv))
    for body in mechanism.bodies:
        if body.joint.kind != "weld":
            q[:, body.joint.q.stop - 1] += random.normal(0, 0.1, 5)
    # The third state has the second's driven positions but not its velocities, and the fourth has neither.
    q[:, mechanism.estimated_nq :] = q[[0, 0, 0, 3, 3], mechanism.estimated_nq :]
    v[:, mechanism.estimated_nv :] = v[[0, 0, 2, 3, 3], mechanism.estimated_nv :]
    found, expected = (make_backend(name, mechanism).dynamics(q, v) for name in ("compiled", "drake"))
    for name in ("rotation", "position", "jacobian"):
        np.testing.assert_allclose(
            getattr(found.kinematics, name), getattr(expected.kinematics, name), atol=1e-9
        )
    alone = [make_backend("compiled", mechanism).dynamics(q[[k]], v[[k]]) for k in range(5)]
    np.testing.assert_allclose(found.mass, np.concatenate([each.mass for each in alone]), atol=1e-12)
    np.testing.assert_allclose(found.force, np.concatenate([each.force for each in alone]), atol=1e-12)
