import pickle

import attrs
import pytest
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import AddMultibodyPlantSceneGraph
from pydrake.systems.framework import DiagramBuilder

from contactfilter.models.errors import SceneError
from contactfilter.models.scene import columns
from contactfilter.models.scene.physics import ContactPair, Disturbance, Pin, pair_names
from contactfilter.models.scene.scene import Scene
from contactfilter.models.scene.sensors import PoseSensor, PositionSensor

from scene_files import BENCH, write_bench

pytestmark = pytest.mark.drake


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return Scene.load(write_bench(tmp_path_factory.mktemp("bench")))


@pytest.fixture
def plant():
    builder = DiagramBuilder()
    plant, scene_graph = AddMultibodyPlantSceneGraph(builder, 0.001)
    Parser(plant).AddModelsFromString(BENCH, "urdf")
    plant.Finalize()
    yield plant, scene_graph


def check_physics(scene):
    for names, friction, restitution in zip(
        pair_names(scene.mechanism), scene.mechanism.friction, scene.pair_restitution, strict=True
    ):
        assert (friction, restitution) == ((0.6, 0.5) if names == ("cube", "ground") else (0.3, 0.2))
    (loop,) = scene.mechanism.loops
    assert [scene.mechanism.bodies[body].name for body in loop.bodies] == ["lid", "wall"]
    assert (loop.points.tolist(), loop.distance) == ([[0, 0, 0.1], [0.2, 0, 0]], 1.5)
    assert (scene.tolerance, scene.disturbance) == (0.002, Disturbance(0.02, 0.1))


def test_every_key_of_a_file_arrives_and_survives_copying(scene):
    for copy in (scene, pickle.loads(pickle.dumps(scene)), attrs.evolve(scene)):
        check_physics(copy)
        assert copy.mechanism.gravity.tolist() == [0, 0, -9.6]
        assert [sensor.label for sensor in copy.sensors] == ["cube", "hinge", "finger:puck"]
        assert copy.sensors[0].camera[:3, 3].tolist() == [1, 2, 3]
        turned = {"cube.qw": 0, "cube.qx": 0, "cube.qy": 0, "cube.qz": 1}
        assert copy.initial == {"cube.x": 0.1, "cube.rx_std": 0.2, "hinge.q": 0.5, **turned}
        assert copy.log == {"length_unit": "mm", "rate": 30, "columns": {"cube.x": "X"}}
        assert copy.model_paths == (copy.path.parent / "parts" / "bench.urdf",)


def test_a_plant_gives_the_same_scene_as_a_file(scene, plant):
    built = Scene.from_plant(
        *plant,
        sensors=scene.sensors,
        ground=0,
        driven=["slide", "hand"],
        friction=0.3,
        restitution=0.2,
        pairs=[ContactPair(("cube", "ground"), friction=0.6, restitution=0.5)],
        tolerance=0.002,
        disturbance=Disturbance(linear=0.02, angular=0.1),
        initial={"cube.x": 0.1},
        pins=[Pin(("lid", "wall"), [[0, 0, 0.1], [0.2, 0, 0]], 1.5)],
    )
    check_physics(built)
    assert (built.contact_pairs, built.input_columns) == (scene.contact_pairs, scene.input_columns)
    assert (built.initial, built.path) == ({"cube.x": 0.1}, None)


def test_python_gets_the_checks_of_a_file(plant):
    with pytest.raises(SceneError, match="cube"):
        Scene.from_plant(*plant, [PoseSensor("cub", 0.1, 0.1)])
    with pytest.raises(SceneError, match="restitution is 2"):
        Scene.from_plant(*plant, [PoseSensor("cube", 0.1, 0.1)], restitution=2)
    with pytest.raises(SceneError, match="must be a PoseSensor"):
        Scene.from_plant(*plant, ["cube"])


def test_sensors_that_share_columns_need_a_name(scene):
    pose = PoseSensor("cube", 0.1, 0.1)
    with pytest.raises(SceneError, match=r"sensor 2 shares the column cube\.x with sensor 1"):
        attrs.evolve(scene, sensors=[pose, PositionSensor("cube", 0.1)])
    with pytest.raises(SceneError, match=r"hand\.x with a driven joint"):
        attrs.evolve(scene, sensors=[PositionSensor("cube", 0.1, name="hand")])
    named = attrs.evolve(scene, sensors=[pose, PositionSensor("cube", 0.1, name="side")])
    assert named.sensors[1].columns == ("side.x", "side.y", "side.z")


@pytest.mark.parametrize(
    ("body", "label", "q", "v", "tangent"),
    [
        ("cube", "cube", "qw qx qy qz x y z", "wx wy wz vx vy vz", "rx ry rz x y z"),
        ("puck", "puck", "x y theta", "vx vy omega", "x y theta"),
        ("bob", "socket", "qw qx qy qz", "wx wy wz", "rx ry rz"),
        ("rod", "cardan", "q0 q1", "v0 v1", "q0 q1"),
        ("lid", "hinge", "q", "v", "q"),
        ("finger", "slide", "q", "v", "q"),
    ],
)
def test_columns_stand_at_their_joints_indices(scene, body, label, q, v, tangent):
    mechanism = scene.mechanism
    joint = mechanism.bodies[mechanism.body_index(body)].joint
    assert columns.position_columns(mechanism)[joint.q] == columns.prefixed(label, q.split())
    assert columns.velocity_columns(mechanism)[joint.v] == columns.prefixed(label, v.split())
    assert columns.tangent_columns(mechanism)[joint.v] == columns.prefixed(label, tangent.split())


def test_columns_of_inputs_and_contacts(scene):
    hand = columns.prefixed("hand", ("x", "y", "z", "qw", "qx", "qy", "qz"))
    assert sorted(scene.driven_columns) == [hand, ("slide.q",)]
    wrench = ("fx", "fy", "fz", "tx", "ty", "tz")
    wrenches = {f"{body}.{axis}" for body in ("cube", "lid", "puck", "bob", "rod") for axis in wrench}
    assert set(scene.input_columns) == wrenches | {"hinge.tau"}
    assert ("cube", "ground") in scene.contact_pairs
    assert not {("cube", "lid"), ("finger", "wall")} & set(scene.contact_pairs)
    assert list(scene.contact_pairs) == sorted(scene.contact_pairs)
