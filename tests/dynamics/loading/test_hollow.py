"""Which meshes are split, and when."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
from hollow_shapes import CUP, SOCKET, obj_text, revolved

from contactfilter.dynamics import load_mechanism, make_backend
from contactfilter.dynamics.conformance import check_backend_on
from contactfilter.dynamics.loading import hollow
from contactfilter.dynamics.meshes import pieces
from contactfilter.models import Scene, SceneError

pytestmark = pytest.mark.drake
MESH, BALL = '<mesh filename="mesh.obj"/>', '<sphere radius="0.005"/>'


def link(name, *shapes):
    inertia = '<mass value="1"/><inertia ixx="1e-5" iyy="1e-5" izz="1e-5" ixy="0" ixz="0" iyz="0"/>'
    parts = "".join(
        f'<collision><origin xyz="{0.1 * k} 0 0"/><geometry>{shape}</geometry></collision>'
        for k, shape in enumerate(shapes)
    )
    return f'<link name="{name}"><inertial>{inertia}</inertial>{parts}</link>'


def joint(kind, parent, child):
    return f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/></joint>'


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTACTFILTER_CACHE", str(tmp_path / "cache"))
    mesh = revolved(SOCKET, 4)
    (tmp_path / "mesh.obj").write_text(obj_text(mesh.vertices, mesh.faces))

    def write(contact="", parts=None, top=""):
        parts = parts or [link("socket", MESH)]
        (tmp_path / "model.urdf").write_text(f'<robot name="m">{link("ball", BALL)}{"".join(parts)}</robot>')
        sensors = "".join(
            f'[[sensor]]\nkind = "pose"\nbody = "{name}"\nposition_std = 0.01\nrotation_std = 0.1\n'
            for name in ("ball", "socket")[: 1 if top else 2]
        )
        (tmp_path / "scene.toml").write_text(
            f'models = ["model.urdf"]\n{top}\n[contact]\n{contact}\n{sensors}'
        )
        return tmp_path / "scene.toml"

    return write


def split_bodies(mechanism):
    return {mechanism.bodies[c.body].name for c in mechanism.colliders if c.shape.pieces()[0]}


def ball_gap(mechanism, backend="compiled"):
    """With the ball in the middle of the socket's hole, 2 mm over its floor."""
    q, found = mechanism.default_q[None].copy(), make_backend(backend, mechanism)
    q[0, mechanism.bodies[mechanism.body_index("ball")].joint.q.stop - 1] = 0.012
    patches = found.contacts(q, found.kinematics(q), np.array([0.01]))
    return patches.gap[0, : patches.count[0]].min()


@pytest.mark.parametrize("backend", ["compiled", "drake", "mujoco"])
def test_a_hole_is_open_on_every_backend(files, backend):
    if backend == "mujoco":
        pytest.importorskip("mujoco")
    mechanism = load_mechanism(files().with_name("model.urdf"))
    assert ball_gap(pickle.loads(pickle.dumps(mechanism)), backend) == pytest.approx(0.002, abs=1e-6)


def test_a_mesh_is_split_once_and_again_when_it_changes(files, caplog):
    path = files()
    gaps = [ball_gap(Scene.load(path).mechanism) for _ in range(2)]
    assert gaps[0] == gaps[1]
    assert ["'socket' is not convex" in text for text in caplog.messages] == [True]
    mesh = revolved(CUP, 6)
    path.with_name("mesh.obj").write_text(obj_text(mesh.vertices, mesh.faces))
    assert ball_gap(Scene.load(path).mechanism) == pytest.approx(0.003, abs=1e-6)


def test_a_damaged_cache_is_made_again(files):
    path = files()
    Scene.load(path)
    (kept,) = (path.parent / "cache" / "pieces").iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    assert ball_gap(Scene.load(path).mechanism) == pytest.approx(0.002, abs=1e-6)


def test_a_body_can_keep_its_hull(files, caplog):
    assert ball_gap(Scene.load(files('hulls = ["socket"]')).mechanism) < -0.01
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('hulls = ["sockt"]', r"line 4.*sockt.*socket"),
        ("hollow = 3", r"line 4.*hollow"),
        ('hulls = ["socket"]\nhollow = ["socket"]', r"line 5.*in both"),
    ],
)
def test_a_wrong_key_is_named(files, keys, message):
    with pytest.raises(SceneError, match=message):
        Scene.load(files(keys))


def test_of_a_driven_arm_only_the_hand_is_split_and_coarsely_unless_asked(files, monkeypatch):
    monkeypatch.setattr(hollow, "MOST_IN_A_HAND", 3)
    names = ["base", "upper", "hand", "finger"]
    arm = [link(name, MESH) for name in names] + [joint("fixed", "world", "base")]
    arm += [joint("continuous", *pair) for pair in itertools.pairwise(names)]
    driven = 'driven = ["to_upper", "to_hand", "to_finger"]'
    with pytest.warns(UserWarning, match="3 convex pieces.*under hollow"):
        assert split_bodies(Scene.load(files("", arm, driven)).mechanism) == {"hand", "finger"}
    with warnings.catch_warnings(action="error"):
        asked = Scene.load(files('hollow = ["base", "hand"]\nhulls = ["finger"]', arm, driven))
    assert split_bodies(asked.mechanism) == {"base", "hand"}


def test_a_mesh_that_can_only_meet_the_ground_is_not_split(files):
    model = files().with_name("alone.urdf")
    model.write_text(f'<robot name="m">{link("socket", MESH)}</robot>')
    assert split_bodies(load_mechanism(model, ground=0.0)) == set()


def test_limits_are_told(files, monkeypatch):
    monkeypatch.setattr(pieces, "MOST_TRIANGLES", 10)
    with pytest.warns(UserWarning, match=r"'socket' acts as its hull, since it has 40 triangles"):
        assert split_bodies(Scene.load(files()).mechanism) == set()
    monkeypatch.setattr(pieces, "MOST_TRIANGLES", 100)
    monkeypatch.setattr(hollow, "MOST_PIECES", 2)
    with pytest.warns(UserWarning, match=r"'socket' is filled in by up to"):
        Scene.load(files())


@pytest.mark.parametrize("backend", ["compiled", "drake"])
def test_the_conformance_suite_takes_hollow_meshes_and_shapes_that_touch(files, backend):
    box = '<box size="0.1 0.08 0.05"/>'
    model = files(parts=[link("socket", MESH), link("bar", box, box)]).with_name("model.urdf")
    check_backend_on(backend, [model], examples=5)
