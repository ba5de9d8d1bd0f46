"""Fitted values go into the right places of a scene and of its file, however that is written."""

import tomllib

import attrs
import numpy as np
import pytest

from contactfilter.models import Scene
from contactfilter.models.fitting.inertias import Inertias
from contactfilter.models.fitting.parameters import KINDS, changes, parameters_of, with_values
from contactfilter.models.fitting.scene_text import SceneText
from contactfilter.models.scene.physics import pair_names

from scene_files import CUBE, link, robot, write_bench, write_cube

SENSOR = 'sensor = [{ kind = "pose", body = "a", position_std = 0.0, rotation_std = 0.05 }]\n'
TOP = 'models = "two.urdf"  # both\nground = 0\n' + SENSOR
SLICK = link("b").replace(
    "</collision>",
    '<drake:proximity_properties><drake:mu_dynamic value="0.1"/></drake:proximity_properties></collision>',
)
STYLES = {
    "bare": TOP.rstrip(),
    "inline": TOP + "contact = { tolerance = 0.002 }\n",
    "dotted": TOP + "contact.tolerance = 0.002\ndisturbance.linear = 0.1\ndisturbance.angular = 0\n",
    "lone pair": TOP + '[contact.pair]\nbodies = ["b", "a"]\nrestitution = 0.2\n',
    "lone inline pair": TOP + '[contact]\npair = { bodies = ["b", "a"], restitution = 0.2 }\n',
    "inline pairs": TOP + '[contact]\npair = [{ bodies = ["b", "a"], friction = 0.2 }]\n',
    "only pairs": TOP + '[[contact.pair]]\nbodies = ["b", "a"]\nfriction = 0.2\n',
    "split": TOP
    + '[contact]\ntolerance = 0\n[log]\nrate = 5\n[[contact.pair]]\nbodies = ["b", "a"]\nfriction = 0.2\n',
}


def physics(scene):
    floor = scene.mechanism.colliders[-1].X_BG[2, 3]
    sensors = [[*s.stds, s.delay, getattr(s, "miss", 0), getattr(s, "false_alarm", 0)] for s in scene.sensors]
    parts = scene.mechanism.friction, scene.pair_restitution, [floor], attrs.astuple(scene.disturbance)
    return np.concatenate([*parts, *sensors])


def refitted(path, folder):
    """Change every value. Returns the scene as changed, and the file in `folder` that should say the same."""
    scene = Scene.load(path)
    text = SceneText.of(scene)
    parameters = parameters_of(scene, KINDS, text)
    values = [0.011 * (k + 1) for k in range(len(parameters))]
    edits = {key: x for p, value in changes(scene, parameters, values) for key, x in p.edits(value).items()}
    folder.mkdir(exist_ok=True)
    (folder / "fitted.toml").write_text(text.edited(edits, ["a\nground = 9"], folder))
    return with_values(scene, parameters, values), folder / "fitted.toml"


def two_bodies(folder, text, second=SLICK):
    (folder / "two.urdf").write_text(robot(link("a"), second))
    (folder / "scene.toml").write_text(text)
    return folder / "scene.toml"


@pytest.mark.parametrize("second", [link("b"), SLICK], ids=["alike", "unlike"])
@pytest.mark.parametrize("style", STYLES)
def test_the_file_says_what_the_scene_holds(tmp_path, style, second):
    scene, file = refitted(two_bodies(tmp_path, STYLES[style], second), tmp_path / "out")
    np.testing.assert_allclose(physics(Scene.load(file)), physics(scene), rtol=1e-12)
    assert physics(scene).min() >= 0 and scene.sensors[0].position_std.min() > 0
    assert 'models = "../two.urdf"  # both' in file.read_text()


def test_a_full_scene_keeps_its_comments_ratios_and_other_keys(tmp_path):
    source = write_bench(tmp_path)
    scene, file = refitted(source, tmp_path / "out")
    np.testing.assert_allclose(physics(Scene.load(file)), physics(scene), rtol=1e-12)
    assert scene.sensors[0].position_std == pytest.approx(0.011 * np.array([1, 2, 3]) / 3, rel=1e-3)
    assert '    "../parts/bench.urdf",  # relative to this file\n' in file.read_text()
    before, after = (tomllib.loads(path.read_text()) for path in (source, file))
    assert all(before[key] == after[key] for key in ("pin", "initial", "log", "gravity", "driven"))


def test_a_second_fit_replaces_the_remarks_of_the_first(tmp_path):
    _, first = refitted(write_cube(tmp_path), tmp_path / "first")
    _, second = refitted(first, tmp_path / "second")
    assert second.read_text() == first.read_text()


def test_an_override_is_fitted_apart_even_if_it_equals_the_rest(tmp_path):
    text = TOP + '[contact]\nfriction = 0.5\n[[contact.pair]]\nbodies = ["b", "a"]\nfriction = 0.5\n'
    scene = Scene.load(two_bodies(tmp_path, text))
    parameters = parameters_of(scene, ["friction", "restitution"], SceneText.of(scene))
    assert [p.name for p in parameters] == ["friction a:b", "friction", "restitution"]
    changed = with_values(scene, parameters, [0.2, 0.5, 0.0]).mechanism
    expected = {("a", "b"): 0.2, ("a", "ground"): 0.5, ("b", "ground"): 0.5}
    assert dict(zip(pair_names(changed), changed.friction, strict=True)) == expected


def test_paths_work_through_linked_folders_and_stay_where_they_can(tmp_path):
    (tmp_path / "deep" / "er").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "deep" / "er")
    _, file = refitted(write_cube(tmp_path), tmp_path / "link")
    assert Scene.load(file).model_paths[0].read_text() == CUBE
    assert 'models = ["cube.urdf"]' in refitted(tmp_path / "scene.toml", tmp_path)[1].read_text()


@pytest.mark.parametrize(
    "stated",
    [
        'body = { name = "b", centre = [0, 0, 0.01] }',
        'body = [{ name = "b", centre = [0, 0, 0.01] }]',
        '[body]\nname = "b"\ncentre = [0, 0, 0.01]',
        '[[body]]\nname = "b"\ncentre = [0, 0, 0.01]\n[contact]\nfriction = 0.5',
    ],
)
def test_masses_go_into_a_bodys_table_or_into_a_new_one(tmp_path, stated):
    scene = Scene.load(two_bodies(tmp_path, TOP + stated))
    told = np.array([[True, False, False, False]] * 2)
    mean = np.log([[2, 1, 1, 1], [3, 1, 1, 1]])
    edits = attrs.evolve(Inertias.of(scene, ["mass"]), mean=mean, is_told=told).edits(scene)
    scene.path.write_text(SceneText.of(scene).edited(edits, [], tmp_path))
    b, a = Scene.load(scene.path).bodies
    assert (a.name, a.mass, a.centre, b.name, b.mass, list(b.centre)) == ("a", 2, None, "b", 3, [0, 0, 0.01])
