import codecs
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactfilter.dynamics.loading.formats.links import MAX_BODIES
from contactfilter.models.errors import SceneError
from contactfilter.models.scene.scene import Scene

from scene_files import BENCH_SCENE, CUBE_SCENE, link, robot, write_bench, write_cube

pytestmark = pytest.mark.drake


def refusal(path):
    with pytest.raises(SceneError) as caught:
        Scene.load(path)
    return str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2\nnovelty = 1", "Upgrade contactfilter"),
        ("ground = 0.0", "gruond = 0.0", "Did you mean 'ground'?"),
        ("ground = 0.0", "ground = nan", "finite"),
        ("ground = 0.0", "ground = 0,5", "decimal point"),
        ("ground = 0.0", "ground = .5", "as in 0.5"),
        ("ground = 0.0", "ground = 5 mm", "without the unit"),
        ("ground = 0.0", "friction = 0.1", "under the heading [contact]"),
        ('models = [\n    "parts/bench', 'models = [\n    "parts/bunch', "Did you mean 'bench.urdf'?"),
        ("gravity = [0, 0, -9.6]", "gravity = -9.6", "a list of 3 numbers"),
        ('driven = ["slide"', 'driven = ["slid"', "slide"),
        ("friction = 0.3", "friction = -0.3", "0 or more"),
        ("friction = 0.6", 'friction = "0.6"', "without quotes"),
        ("restitution = 0.2", "restitution = 1.2", "from 0 to 1"),
        ("tolerance = 0.002", "tolerance = -1", "0 or more"),
        ("tolerance = 0.002", "friction = 0.1", "each key and table once"),
        ("tolerance = 0.002", "ground = 1", "Move it to the top"),
        ('bodies = ["ground", "cube"]', 'bodies = ["grund", "cube"]', "ground"),
        ('bodies = ["ground", "cube"]', 'bodies = ["ground", "wall"]', "cannot touch"),
        ("[disturbance]", '[[contact.pair]]\nbodies = ["cube", "ground"]\n[disturbance]', "given twice"),
        ("[disturbance]\nlinear = 0.02", "[disturbance]", "Add linear"),
        ('kind = "pose"', 'kind = "Pose"', "Did you mean 'pose'?"),
        ('kind = "pose"', "kind = pose", "in quotes"),
        ('kind = "pose"', "kind = “pose”", "straight quotes"),
        ('body = "cube"', 'body = "cub"', "cube"),
        ('body = "cube"', 'body = "wall"', "fixed or driven"),
        ("rotation_std", "rotation_sd", "Did you mean 'rotation_std'?"),
        ("camera = {position", "camera = {pos", "position"),
        ('[[sensor]]\nkind = "joint"', "[[sensor]]", "needs a kind"),
        ('[[sensor]]\nkind = "joint"\njoint = "hinge"', '[[sensor]]\nkind = "joint"', "Add joint"),
        ('joint = "hinge"', 'joint = "hing"', "hinge"),
        ('joint = "hinge"', 'joint = "slide"', "is driven"),
        ('joint = "hinge"', 'joint = "table"', "one axis"),
        ("std = 0.04", "std = inf", "finite"),
        ('bodies = ["puck", "finger"]', 'bodies = ["puck", "puck"]', "two different bodies"),
        ('bodies = ["lid", "wall"]', 'bodies = ["finger", "wall"]', "holds nothing"),
        ("points = [[0, 0, 0.1], ", "points = [", "a point on each body"),
        ("cube.qz = 1", "cube.qz = 0.5", "unit quaternion"),
        ("cube.qz = 1", "cube.vxx = 1", "Did you mean 'cube.vx'?"),
        ('"cube.rx_std" = 0.2', '"cube.rx_std" = -1', "0 or more"),
        ("cube.x = 0.1", 'cube.x = 0.1\n"cube.x" = 1', "given twice"),
        ("hinge.q = 0.5", "hinge.q = 45", "limits, -1 to 1"),
        ("hinge.q = 0.5", "slide.q = 0.5", "the log gives it"),
        ('length_unit = "mm"', 'length_unit = "ft"', "Choose from m, cm, mm, in"),
        ("rate = 30", "rate = 0", "more than 0"),
        ("rate = 30", 'encoding = "hex"', "a text encoding"),
        ('columns.cube.x = "X"', "columns.cube.x = true", "in quotes"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_fix(tmp_path, old, new, words):
    line = BENCH_SCENE[: BENCH_SCENE.index(old)].count("\n") + 1
    path = write_bench(tmp_path, BENCH_SCENE.replace(old, new, 1))
    message = refusal(path)
    assert message.startswith(f"{path}, line {line}: ")
    assert words in message
    assert "\n" not in message


def test_faults_of_the_whole_file(tmp_path):
    path = write_cube(tmp_path)
    assert "Did you mean 'scene.toml'?" in refusal(tmp_path / "scen.toml")
    assert "Is a directory" in refusal(tmp_path)
    assert "Add models" in refusal(write_cube(tmp_path, ""))
    assert "no sensor" in refusal(write_cube(tmp_path, 'models = ["cube.urdf"]'))
    assert "nothing to track" in refusal(write_cube(tmp_path, 'driven = ["cube"]\n' + CUBE_SCENE))
    assert "Close the bracket" in refusal(write_cube(tmp_path, 'models = ["cube.urdf"'))
    assert "Is this a log?" in refusal(write_cube(tmp_path, "0,1\n" * 300_000))
    path.write_bytes(b'\nmodels = ["caf\xe9.urdf"]\n')
    assert "line 2: this is not utf-8 text" in refusal(path)


def test_faults_of_a_model_point_at_models(tmp_path):
    path = write_cube(tmp_path, "driven = []\n" + CUBE_SCENE)
    (tmp_path / "cube.urdf").write_text("<robot")
    assert re.search(r"line 2: .*cube\.urdf", refusal(path))
    (tmp_path / "cube.urdf").write_text(robot(*(link(f"b{i}") for i in range(MAX_BODIES + 1))))
    assert re.search(rf"line 2: .*the limit is {MAX_BODIES}", refusal(path))


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + BENCH_SCENE.encode(),
        BENCH_SCENE.replace("\n", "\r\n").encode("utf-16"),
        BENCH_SCENE.encode("utf-16-be"),
        BENCH_SCENE.encode("utf-16-le"),
        BENCH_SCENE.encode("utf-32"),
        f"# café\n{BENCH_SCENE}".encode("cp1252"),
        BENCH_SCENE.replace("\n", "\r").encode(),
        BENCH_SCENE.replace("parts/", ".\\\\parts\\\\").encode(),
        BENCH_SCENE.replace("parts/", "parts\\").encode(),
    ],
    ids=["bom", "utf16-crlf", "utf16-be", "utf16-le", "utf32", "cp1252", "cr", "backslash", "bare-backslash"],
)
def test_files_as_editors_save_them(tmp_path, data):
    path = write_bench(tmp_path)
    path.write_bytes(data)
    scene = Scene.load(path)
    assert scene.model_paths == (tmp_path / "parts" / "bench.urdf",)
    assert scene.sensors[0].stds.tolist() == [0.001, 0.002, 0.003, 0.05, 0.05, 0.05]


VALUES = [
    "true",
    "-1",
    "0",
    "1e400",
    "9" * 400,
    '""',
    '"\\u0000"',
    "[]",
    "[[]]",
    "[1, {}]",
    "{}",
    "{a = 1}",
    "07:00:00",
]


@settings(max_examples=150)
@given(st.sampled_from(list(re.finditer(r"(?m)(?<= = ).*$", BENCH_SCENE))), st.sampled_from(VALUES))
def test_any_value_gives_a_scene_or_our_error_with_a_line(tmp_path_factory, found, value):
    text = BENCH_SCENE[: found.start()] + value + BENCH_SCENE[found.end() :]
    path = write_bench(tmp_path_factory.mktemp("scene"), text)
    try:
        assert Scene.load(path).path == path
    except SceneError as error:
        assert str(error).startswith(f"{path}, line ")


def test_the_scenes_of_the_recordings_load(data):
    scenes = {path.parent.name: Scene.load(path) for path in data.glob("*/*.toml")}
    assert scenes["push"].driven_columns == (("pusher.x", "pusher.y", "pusher.theta"),)
    assert scenes["block"].contact_pairs == (("block", "wall"),)


def test_a_body_without_mass_is_refused_with_its_line(tmp_path):
    path, model = write_cube(tmp_path), tmp_path / "cube.urdf"
    model.write_text(re.sub(r'mass value="[^"]*"', 'mass value="0"', model.read_text()))
    assert re.search(r"cube.urdf:2: .* no mass", refusal(path))
