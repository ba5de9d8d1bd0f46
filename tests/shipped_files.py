"""Small robots and objects, laid out as makers ship theirs."""

import numpy as np
import trimesh

from contactfilter.dynamics import make_backend
from contactfilter.models import Scene

from scene_files import CUBE

SENSOR = '[[sensor]]\nkind = "pose"\nbody = "{}"\nposition_std = 0.001\nrotation_std = 0.01\n'

# A gantry whose hand hangs 0.3 m above its base, with fingers that reach down to 0.2 m.
ARM = """<?xml version="1.0"?>
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="height" default="0.3"/>
  <xacro:include filename="$(find arm_description)/urdf/parts.xacro"/>
  <xacro:part name="base" mesh="block.STL" at="-0.3 0 0.02"/>
  <link name="carriage"/>
  <xacro:part name="palm" mesh="block.STL" at="0 0 0"/>
  <xacro:part name="left_finger" mesh="finger.dae" at="0 0.005 -0.05"/>
  <xacro:part name="right_finger" mesh="finger.dae" at="0 -0.005 -0.05"/>
  <xacro:slide name="arm_joint1" parent="base" child="carriage" axis="1 0 0" z="$(arg height)"/>
  <xacro:slide name="arm_joint2" parent="carriage" child="palm" axis="0 0 1" z="0"/>
  <xacro:slide name="finger_joint1" parent="palm" child="left_finger" axis="0 1 0" z="0"/>
  <joint name="finger_joint2" type="prismatic">
    <parent link="palm"/><child link="right_finger"/><axis xyz="0 1 0"/>
    <mimic joint="finger_joint1" multiplier="-1"/>
  </joint>
  <transmission name="t"><type>transmission_interface/Other</type><joint name="gone"/></transmission>
  <gazebo><plugin name="p"><mimic joint="arm_joint1"/></plugin></gazebo>
</robot>"""
PARTS = """<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="part" params="name mesh at">
    <link name="${name}">
      <inertial><mass value="${2 / 4}"/></inertial>
      <visual><geometry><mesh filename="package://arm_description/not/shipped.dae"/></geometry></visual>
      <collision><origin xyz="${at}"/>
        <geometry><mesh filename="package://arm_description/meshes/${mesh}"/></geometry></collision>
    </link>
  </xacro:macro>
  <xacro:macro name="slide" params="name parent child axis z">
    <joint name="${name}" type="prismatic"><parent link="${parent}"/><child link="${child}"/>
      <origin xyz="0 0 ${z}"/><axis xyz="${axis}"/><limit lower="-1" upper="1" effort="9" velocity="1"/>
      <dynamics friction="2"/></joint>
  </xacro:macro>
</robot>"""


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def collada(mesh, up="Z", unit=1.0):
    text = mesh.export(file_type="dae").decode()
    start, end = text.index("<asset>"), text.index("</asset>")
    return f'{text[:start]}<asset><unit name="u" meter="{unit}"/><up_axis>{up}_UP</up_axis>{text[end:]}'


def write_arm(folder):
    package = folder / "arm_description"
    write(package / "meshes/block.STL", trimesh.creation.box([0.06, 0.12, 0.04]).export(file_type="stl"))
    write(package / "meshes/finger.dae", collada(trimesh.creation.box([20, 10, 100]), unit=0.001))
    write(package / "urdf/parts.xacro", PARTS)
    return write(package / "urdf/arm.urdf.xacro", ARM)


def scene_of(folder, *models, top="", sensor="cube"):
    """With a free cube beside the [[model]] tables, so that there is something to track."""
    write(folder / "cube.urdf", CUBE)
    tables = "".join(f"[[model]]\n{model}\n" for model in models)
    return Scene.load(
        write(folder / "scene.toml", f'models = ["cube.urdf"]\n{top}\n{tables}{SENSOR.format(sensor)}')
    )


def poses(mechanism, q=None):
    """The position and the rotation of each body, by its name."""
    found = make_backend("drake", mechanism).kinematics(np.array([mechanism.default_q if q is None else q]))
    return {
        body.name: (found.position[0, i], found.rotation[0, i]) for i, body in enumerate(mechanism.bodies)
    }


def bounds(mechanism, name):
    """Of a body's polyhedra, in its frame."""
    own = [collider for collider in mechanism.colliders if collider.body == mechanism.body_index(name)]
    points = np.vstack([each.shape.vertices @ each.X_BG[:3, :3].T + each.X_BG[:3, 3] for each in own])
    return np.array([points.min(axis=0), points.max(axis=0)])
