"""Meshes of every format, against trimesh's reading of them, and finding them."""

import numpy as np
import pytest
import trimesh

from contactfilter.dynamics import ModelError, load_mechanism
from contactfilter.dynamics.loading.formats.meshes import Mesh

from shipped_files import bounds, collada, write

pytestmark = pytest.mark.filterwarnings("ignore:.*filled with water")

CORNERS = [(0, 0, 0), (0.1, 0, 0), (0, 0.2, 0), (0.02, 0.03, 0.3), (0.1, 0.1, 0.1)]
SOLID = trimesh.convex.convex_hull(np.array(CORNERS) + 0.01)
Y_UP = SOLID.copy().apply_transform(trimesh.transformations.rotation_matrix(-np.pi / 2, [1, 0, 0]))
FILES = {
    "binary.stl": lambda: SOLID.export(file_type="stl"),
    "text.STL": lambda: SOLID.export(file_type="stl_ascii").upper(),
    "m.ply": lambda: SOLID.export(file_type="ply"),
    "m.obj": lambda: SOLID.export(file_type="obj"),
    "inches.DAE": lambda: collada(Y_UP.copy().apply_scale(1 / 0.0254), up="Y", unit=0.0254),
    "m.glb": lambda: Y_UP.export(file_type="glb"),
    "m.gltf": lambda: trimesh.exchange.gltf.export_gltf(Y_UP.scene(), embed_buffers=True)["model.gltf"],
}
HOLDERS = {
    "m.urdf": '<robot name="m"><link name="m"><collision><geometry><mesh filename="{}" scale="{}"/>'
    "</geometry></collision></link></robot>",
    "m.sdf": '<sdf version="1.7"><model name="m"><link name="m"><inertial auto="true"/><collision name="c">'
    "<geometry><mesh><uri>{}</uri><scale>{}</scale></mesh></geometry></collision></link></model></sdf>",
    "m.xml": '<mujoco><asset><mesh name="a" file="{}" scale="{}"/></asset><worldbody><body name="m">'
    '<freejoint/><geom type="mesh" mesh="a"/></body></worldbody></mujoco>',
}


def assert_like(mechanism, solid):
    body = mechanism.bodies[1]
    np.testing.assert_allclose(bounds(mechanism, body.name), solid.bounds, atol=1e-6)
    np.testing.assert_allclose(body.p_BC, solid.center_mass, atol=1e-6)
    np.testing.assert_allclose(body.mass, 1000 * solid.volume, rtol=1e-4)
    np.testing.assert_allclose(body.inertia, 1000 * solid.moment_inertia, rtol=1e-3, atol=1e-8)


@pytest.mark.parametrize("name", FILES)
def test_a_mesh_is_the_same_bare_and_in_any_model(tmp_path, name):
    assert_like(load_mechanism(write(tmp_path / name, FILES[name]())), SOLID)
    mirrored = SOLID.copy().apply_transform(np.diag([2, -1, 0.5, 1]))
    for holder, text in HOLDERS.items():
        assert_like(load_mechanism(write(tmp_path / holder, text.format(name, "2 -1 0.5"))), mirrored)


def test_a_robot_made_for_ros_ignores_the_up_axis(tmp_path):
    write(tmp_path / "m.dae", collada(SOLID, up="Y"))
    hinge = '<joint name="j" type="continuous"><parent link="world"/><child link="m"/></joint></robot>'
    text = HOLDERS["m.urdf"].format("m.dae", "1 1 1").replace("</robot>", hinge)
    assert_like(load_mechanism(write(tmp_path / "m.urdf", text)), SOLID)


def test_closed_pieces_stay_apart_and_patches_of_one_surface_do_not(tmp_path):
    cubes = [trimesh.creation.box().apply_translation([x, 0, 0]) for x in (0, 2)]
    halves = [cubes[0].submesh([range(start, start + 6)], append=True) for start in (0, 6)]
    for meshes, objects, faces in ((cubes, 2, 24), (halves, 1, 12)):
        text = (
            Mesh(write(tmp_path / "m.glb", trimesh.Scene(meshes).export(file_type="glb")))
            .as_obj()
            .read_text()
        )
        assert (text.count("o piece"), text.count("\nf ")) == (objects, faces)


def test_a_mesh_is_converted_once_and_again_when_it_changes(tmp_path, monkeypatch):
    path = write(tmp_path / "m.stl", SOLID.export(file_type="stl"))
    load_mechanism(path)
    with monkeypatch.context() as patch:
        patch.delattr(trimesh, "load")
        assert_like(load_mechanism(path), SOLID)
    assert_like(load_mechanism(write(path, Y_UP.export(file_type="stl"))), Y_UP)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "m.stl has no triangles"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        (SOLID.copy().apply_scale(1000).export(file_type="stl"), r"300 m across.* scale = 0\.001"),
    ],
    ids=["empty", "pointer", "millimetres"],
)
def test_a_bad_mesh_gets_one_message(tmp_path, content, message):
    with pytest.raises(ModelError, match=message):
        load_mechanism(write(tmp_path / "m.stl", content))


@pytest.mark.parametrize(
    ("mesh", "manifest", "variable"),
    [
        ("a/b/parts/meshes/m.stl", None, None),
        ("a/parts/meshes/M.STL", None, None),
        ("a/b/other-main/meshes/m.stl", "a/b/other-main", None),
        ("a/b/robot/meshes/m.stl", None, None),
        ("a/b/robot/urdf/m.stl", None, None),
        ("ws/src/repo/any/meshes/m.stl", "ws/src/repo/any", "ROS_PACKAGE_PATH"),
        ("ws/share/parts/meshes/m.stl", None, "AMENT_PREFIX_PATH"),
    ],
)
def test_a_package_is_found_without_ros(tmp_path, monkeypatch, mesh, manifest, variable):
    model = write(
        tmp_path / "a/b/robot/urdf/m.urdf", HOLDERS["m.urdf"].format("package://parts/meshes/m.stl", 1)
    )
    with pytest.raises(
        ModelError, match=r"m.urdf:1: .*'parts'.*robot/urdf and .*ROS_PACKAGE_PATH.*packages ="
    ):
        load_mechanism(model)
    write(tmp_path / mesh, SOLID.export(file_type="stl"))
    if manifest:
        write(tmp_path / manifest / "package.xml", "<package><name>parts</name></package>")
    if variable:
        monkeypatch.setenv(variable, f"{tmp_path / 'none'}:{tmp_path / 'ws'}")
    assert_like(load_mechanism(model), SOLID)
