import pytest

from contactfilter.models.errors import SceneError
from contactfilter.models.scene.scene import Scene
from contactfilter.scenarios.logs import layout_of, open_scene_log

from scene_files import CUBE_SCENE, write_bench, write_cube

SCENE = """\
models = ["parts/bench.urdf"]
driven = [{driven}]
sensor = [{{kind = "joint", joint = "hinge", std = 0.1}}, {extra}]
log = {{length_unit = "mm"}}
"""


@pytest.mark.parametrize(
    ("driven", "extra", "slide"),
    [
        ('"slide"', "", "slide.q"),
        ("", '{kind = "joint", joint = "slide", std = 0, name = "ruler"}', "ruler.q"),
    ],
)
def test_only_sliding_joints_are_read_as_lengths(tmp_path, driven, extra, slide):
    scene = Scene.load(write_bench(tmp_path, SCENE.format(driven=driven, extra=extra)))
    assert layout_of(scene).lengths == {slide}
    (tmp_path / "log.csv").write_text(f"t,hinge.q,{slide},cube.fz,other\n0,0.5,250,2,7\n")
    assert list(open_scene_log(scene, tmp_path / "log.csv")) == [
        (0, {"hinge.q": 0.5, slide: 0.25, "cube.fz": 2})
    ]


def test_the_files_beside_a_log_give_its_inputs(tmp_path):
    scene = Scene.load(write_cube(tmp_path, CUBE_SCENE + '\n[log]\nfiles = "{stem}_push.csv"\n'))
    (tmp_path / "a.txt").write_text("0.5 1 2 3 0 0 0 1\n")
    (tmp_path / "a_push.csv").write_text("t,fx\n0.5,4\n")
    ((t, values),) = open_scene_log(scene, tmp_path / "a.txt")
    assert (t, values["cube.z"], values["cube.qw"], values["cube.fx"]) == (0.5, 3, 1, 4)


@pytest.mark.parametrize("pattern", ["{name}.csv", "*.csv"])
def test_a_pattern_that_files_does_not_know_is_refused(tmp_path, pattern):
    with pytest.raises(SceneError, match=r"line \d+: files is .*\{stem\}_forces.csv"):
        Scene.load(write_cube(tmp_path, CUBE_SCENE + f'\n[log]\nfiles = ["{pattern}"]\n'))


def test_a_further_file_has_its_own_options_in_the_scene(tmp_path):
    scene = write_cube(tmp_path)
    entry = '[[log.files]]\nfile = "{stem}_push.csv"\ntime_unit = "ms"\nselect.trial = 2\n'
    scene.write_text(f"{scene.read_text()}\n{entry}")
    (tmp_path / "run.csv").write_text("t,x,y,z,qw,qx,qy,qz\n0.25,1,2,3,1,0,0,0\n")
    (tmp_path / "run_push.csv").write_text("t,trial,fx\n500,1,7\n500,2,8\n")
    assert list(open_scene_log(Scene.load(scene), tmp_path / "run.csv"))[1] == (0.5, {"cube.fx": 8})
    scene.write_text(scene.read_text().replace("time_unit", "time_units"))
    with pytest.raises(ValueError, match="Did you mean 'time_unit'"):
        Scene.load(scene)
