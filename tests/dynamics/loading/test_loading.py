"""Loading model files."""

import pickle

import numpy as np
import pytest

from contactfilter.dynamics import ModelError, load_mechanism, make_backend

BOX = '<box size="0.2 0.4 0.4"/>'
# An L-shaped prism. Its inner corner is 1/√2 inside its hull.
ELL = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


def link(name, mass=2.0, inertia=0.01, friction=0.3, shape=BOX):
    return f"""<link name="{name}">
      <inertial><mass value="{mass}"/>
        <inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/></inertial>
      <collision><geometry>{shape}</geometry><drake:proximity_properties>
        <drake:mu_static value="2"/><drake:mu_dynamic value="{friction}"/>
      </drake:proximity_properties></collision></link>"""


def joint(name, kind, parent, child, more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>{more}</joint>'
    )


@pytest.fixture
def urdf(tmp_path):
    def write(*parts, name="model"):
        path = tmp_path / f"{name}.urdf"
        head = f'<robot name="{name}" xmlns:drake="http://drake.mit.edu">'
        path.write_text("\n".join([head, *(" ".join(part.split()) for part in parts), "</robot>"]))
        return path

    return write


def prism(path, outline):
    n = len(outline)
    lines = [f"v {x} {y} {z}" for z in (0, 1) for x, y in outline]
    lines += [f"f {k + 1} {(k + 1) % n + 1} {(k + 1) % n + 1 + n} {k + 1 + n}" for k in range(n)]
    lines += [f"f 1 {k + 1} {k}\nf {n + 1} {n + k} {n + k + 1}" for k in range(2, n)]
    path.write_text("\n".join(lines) + "\n")
    return f'<mesh filename="{path.name}"/>'


def friction_by_names(mechanism):
    names = [mechanism.bodies[collider.body].name for collider in mechanism.colliders]
    pairs = (":".join(sorted(names[index] for index in pair)) for pair in mechanism.pairs)
    return dict(zip(pairs, mechanism.friction, strict=True))


def test_facts_of_a_free_box(urdf):
    mechanism = load_mechanism([urdf(link("box"))], ground=0.25, gravity=[0, 0, -1.6])
    assert [(body.name, body.tree) for body in mechanism.bodies] == [
        ("world", -1),
        ("box", 0),
        ("ground", -1),
    ]
    box = mechanism.bodies[1]
    assert (box.mass, box.radius, box.joint.kind) == (2.0, pytest.approx(0.3), "free")
    np.testing.assert_allclose(box.inertia, 0.01 * np.eye(3))
    np.testing.assert_array_equal(mechanism.default_q, [1, 0, 0, 0, 0, 0, 0])
    np.testing.assert_array_equal(mechanism.gravity, [0, 0, -1.6])
    assert (mechanism.colliders[1].shape.kind, mechanism.colliders[1].X_BG[2, 3]) == ("halfspace", 0.25)


def test_pairs_honour_filters_and_combine_friction(urdf):
    group = """<drake:collision_filter_group name="g"><drake:member link="a"/><drake:member link="c"/>
      <drake:ignored_collision_filter_group name="g"/></drake:collision_filter_group>"""
    parts = link("a", friction=0.2), link("b", friction=0), link("c", friction=0), link("wall", friction=0.6)
    joints = joint("hinge", "continuous", "a", "b"), joint("mount", "fixed", "world", "wall")
    found = friction_by_names(load_mechanism(urdf(*parts, *joints, group), ground=0))
    frictionless = dict.fromkeys(["b:c", "b:wall", "c:wall", "b:ground", "c:ground"], 0.0)
    assert found == pytest.approx({"a:wall": 0.3, "a:ground": 0.2} | frictionless)


def test_driven_coordinates_come_last(urdf):
    limits = '<limit lower="-1" upper="2" effort="0" velocity="1"/><dynamics damping="0.5"/>'
    path = urdf(
        *map(link, ["cart", "pole", "puck"]),
        joint("rail", "prismatic", "world", "cart", limits.replace("0.5", "7")),
        joint("hinge", "revolute", "cart", "pole", limits),
        joint("table", "planar", "world", "puck", '<axis xyz="0 0 1"/>'),
    )
    mechanism = load_mechanism(path, driven=["rail", "puck"])
    assert [mechanism.joint(name).v for name in ("hinge", "rail", "table")] == [
        slice(0, 1),
        slice(1, 2),
        slice(2, 5),
    ]
    assert (mechanism.estimated_nq, mechanism.estimated_nv, mechanism.nq, mechanism.nv) == (1, 1, 5, 5)
    assert [body.tree for body in mechanism.bodies] == [-1, -1, 0, -1]
    assert mechanism.damping.tolist() == [0.5, 7, 0, 0, 0]
    assert mechanism.upper.tolist() == [2, 2, np.inf, np.inf, np.inf]
    assert list(friction_by_names(mechanism)) == ["pole:puck"]
    for driven, message in (
        (["rial"], "no joint or body named 'rial'. Did you mean 'rail'"),
        (["cart"], "Drive its joint, 'rail'"),
        (["rail", "hinge", "table"], "nothing to track"),
    ):
        with pytest.raises(ModelError, match=message):
            load_mechanism(path, driven=driven)


def test_names_are_scoped_only_when_ambiguous(urdf):
    paths = urdf(link("box"), link("cup"), name="left"), urdf(link("box"), link("ground"), name="right")
    mechanism = load_mechanism(paths, ground=0)
    names = ["world", "left::box", "cup", "right::box", "right::ground", "ground"]
    assert [body.name for body in mechanism.bodies] == names
    with pytest.raises(ModelError, match="Did you mean 'left::box' or 'right::box'"):
        mechanism.body_index("box")
    with pytest.raises(ModelError, match=r"no joint named 'cpu'.*'cup'"):
        mechanism.joint("cpu")


def test_other_formats(urdf, tmp_path):
    sdf, mjcf, directives = tmp_path / "a.sdf", tmp_path / "b.xml", tmp_path / "c.dmd.yaml"
    sdf.write_text("""<sdf version="1.7"><model name="a"><link name="can"><pose>0 0 1 0 0 0</pose>
      <collision name="c"><geometry><cylinder><radius>0.1</radius><length>0.3</length></cylinder></geometry>
      </collision></link></model></sdf>""")
    mjcf.write_text("""<mujoco model="b"><worldbody><geom name="floor" type="plane" size="1 1 1"/>
      <body name="ball" pos="0 0 2"><freejoint/><geom size="0.1"/></body></worldbody></mujoco>""")
    directives.write_text(f"directives:\n- add_model:\n    name: c\n    file: {urdf(link('box')).as_uri()}\n")
    mechanism = load_mechanism([sdf, mjcf, directives])
    shapes = {mechanism.bodies[collider.body].name: collider.shape.kind for collider in mechanism.colliders}
    assert shapes == {"world": "halfspace", "can": "cylinder", "ball": "sphere", "box": "box"}
    heights = make_backend("compiled", mechanism).kinematics(mechanism.default_q[None]).position[0, :, 2]
    assert [heights[mechanism.body_index(name)] for name in ("can", "ball", "box")] == [1, 2, 0]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([link("a"), "<link name=a>"], r"model.urdf:3: .*XML"),
        ([link("a"), joint("j", "fixed", "a", "zz")], r"model.urdf:3: .*'zz'"),
        ([link("a"), link("b", shape='<mesh filename="gone.obj"/>')], r"model.urdf:3: .*gone.obj"),
        ([link("a", shape='<box size="1 -1 1"/>')], r"model.urdf.*Box"),
        ([link("a"), link("b", mass=0, inertia=0)], r"model.urdf:3: The body 'b' has no mass"),
        ([link("a", inertia=0, shape="")], r"model.urdf:2: The body 'a' has no inertia"),
        ([link("a", mass="nan")], r"model.urdf"),
        (
            [link("a"), link("b"), joint("j", "continuous", "a", "b", '<origin xyz="nan 0 0"/>')],
            r"model.urdf",
        ),
        (
            [link("a"), link("b"), joint("j", "continuous", "a", "b", '<mimic joint="j"/>')],
            r"model.urdf:4: 'j' follows 'j'",
        ),
    ],
)
def test_a_broken_model_gets_one_message(urdf, capfd, parts, message):
    with pytest.raises(ModelError, match=message):
        load_mechanism(urdf(*parts))
    assert capfd.readouterr().err == ""


def test_bad_arguments_get_one_message(urdf, tmp_path):
    good, notes = urdf(link("a"), "<!-- <mimic joint='k'/> -->"), tmp_path / "notes.txt"
    notes.write_text("hello")
    for paths, options, message in (
        (tmp_path / "gone.urdf", {}, "gone.urdf: the model file does not exist"),
        (tmp_path, {}, "is a folder"),
        (notes, {}, "notes.txt.*not a recognized type"),
        ([], {}, "No model"),
        (good, {"gravity": [0, np.nan, 0]}, "three finite numbers"),
        (good, {"gravity": 9.81}, "three finite numbers"),
        (good, {"ground": np.inf}, "finite number"),
    ):
        with pytest.raises(ModelError, match=message):
            load_mechanism(paths, **options)


def test_a_massless_link_is_fine_if_its_child_has_mass(urdf):
    yaw = joint("yaw", "continuous", "world", "ring", '<axis xyz="0 0 1"/>')
    mechanism = load_mechanism(
        urdf(link("ring", 0, 0), link("top"), yaw, joint("j", "continuous", "ring", "top"))
    )
    mass = make_backend("compiled", mechanism).dynamics(np.zeros((1, 2)), np.zeros((1, 2))).mass
    np.testing.assert_allclose(mass[0], 0.01 * np.eye(2))


def test_drakes_log_becomes_a_warning(urdf, capfd):
    path = urdf(link("a"), link("b"), joint("j", "continuous", "a", "b", '<dynamics friction="3"/>'))
    with pytest.warns(UserWarning, match=r"model.urdf:4.*friction"):
        load_mechanism(path)
    assert capfd.readouterr().err == ""


def test_an_unpickled_mechanism_parses_its_files_again_unless_they_changed(urdf):
    universal = '<drake:joint name="u" type="universal"><parent link="a"/><child link="b"/></drake:joint>'
    mechanism = load_mechanism(urdf(link("a"), link("b"), universal), gravity=[1, 2, 3])
    clone = pickle.loads(pickle.dumps(mechanism))
    state = mechanism.default_q[None] + 0.2, np.ones((1, mechanism.nv))
    forces = [make_backend("drake", each).dynamics(*state).force for each in (mechanism, clone)]
    np.testing.assert_array_equal(*forces)
    urdf(link("a"), link("b", mass=3), universal)
    with pytest.raises(ModelError, match=r"joint 'u', but its files .* are gone or have changed"):
        make_backend("drake", clone)
