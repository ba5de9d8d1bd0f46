import pytest

from contactfilter.models.scene import Scene
from contactfilter.scenarios.logs import layout_of, open_scene_log

from scene_files import write_bench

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
