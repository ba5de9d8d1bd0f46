"""Small models and scenes for the tests of scene files and of the command."""

import numpy as np


def link(name, size=0.1):
    inertia = 0.5 * size**2 / 6
    return f"""<link name="{name}">
      <inertial><mass value="0.5"/>
        <inertia ixx="{inertia}" iyy="{inertia}" izz="{inertia}" ixy="0" ixz="0" iyz="0"/></inertial>
      <collision><geometry><box size="{size} {size} {size}"/></geometry></collision>
    </link>"""


def joint(name, kind, parent, child, x=0.0):
    limit = (
        '<limit lower="-1" upper="1" effort="0" velocity="10"/>' if kind in ("revolute", "prismatic") else ""
    )
    tag = "drake:joint" if kind in ("ball", "universal") else "joint"
    return f"""<{tag} name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>
      <origin xyz="{x} 0 0"/><axis xyz="0 0 1"/>{limit}</{tag}>"""


def robot(*parts):
    return '<robot name="bench">' + "\n".join(parts) + "</robot>"


CUBE = robot(link("cube"))

# One joint of each kind.
BENCH = robot(
    *map(link, ["cube", "lid", "puck", "wall", "finger", "bob", "rod", "hand"]),
    joint("hinge", "revolute", "cube", "lid", 0.2),
    joint("table", "planar", "world", "puck", 1),
    joint("mount", "fixed", "world", "wall", 2),
    joint("slide", "prismatic", "world", "finger", 3),
    joint("socket", "ball", "world", "bob", 4),
    joint("cardan", "universal", "world", "rod", 5),
)

CUBE_SCENE = """\
models = ["cube.urdf"]
ground = 0.0

[[sensor]]
kind = "pose"
body = "cube"
position_std = 0.005
rotation_std = 0.05
"""

BENCH_SCENE = """\
format = 1
models = [
    "parts/bench.urdf",  # relative to this file
]
ground = 0.0
gravity = [0, 0, -9.6]
driven = ["slide", "hand"]

[contact]
friction = 0.3
restitution = 0.2
tolerance = 0.002

[[contact.pair]]
bodies = ["ground", "cube"]
friction = 0.6
restitution = 0.5

[disturbance]
linear = 0.02
angular = 0.1

[[sensor]]
kind = "pose"
body = "cube"
position_std = [0.001, 0.002, 0.003]
rotation_std = 0.05
delay = 0.15
symmetry = "cube"
camera = {position = [1, 2, 3], rpy = [0.1, 0.2, 0.3]}

[[sensor]]
kind = "joint"
joint = "hinge"
std = 0.04

[[sensor]]
kind = "touch"
bodies = ["puck", "finger"]

[[pin]]
bodies = ["lid", "wall"]
points = [[0, 0, 0.1], [0.2, 0, 0]]
distance = 1.5

[initial]
cube.x = 0.1
cube.qz = 1
"cube.rx_std" = 0.2
hinge.q = 0.5

[log]
length_unit = "mm"
rate = 30
columns.cube.x = "X"
"""


def write_bench(folder, text=BENCH_SCENE):
    (folder / "parts").mkdir(exist_ok=True)
    (folder / "parts" / "bench.urdf").write_text(BENCH)
    (folder / "scene.toml").write_text(text, encoding="utf-8")
    return folder / "scene.toml"


def write_cube(folder, text=CUBE_SCENE):
    (folder / "cube.urdf").write_text(CUBE)
    (folder / "scene.toml").write_text(text, encoding="utf-8")
    return folder / "scene.toml"


def drop_height(t):
    """Of a cube that falls flat from 0.25 m and does not bounce."""
    return np.maximum(0.25 - 9.81 / 2 * t**2, 0.05)


def write_drop(path, seed=0, rows=40):
    t = np.arange(rows) / 100
    table = np.zeros((rows, 8))
    table[:, 0], table[:, 3], table[:, 4] = t, drop_height(t), 1
    table[:, 1:4] += np.random.default_rng(seed).normal(0, 0.005, (rows, 3))
    np.savetxt(path, table, "%.6f", ",", header="t,x,y,z,qw,qx,qy,qz", comments="")
