"""Fitting masses, centres of mass and a gripper's force."""

import attrs
import numpy as np
from wrist_scenes import ARM, BLOCK, MASS, OPEN, SHUT, G, columns, lift_scene, lifted, log_of

from contactfilter.models import BodyPrior, Scene
from contactfilter.models.fitting import fit

from live_scenes import drop, pose

SCENE = """models = ["arm.urdf", "block.urdf"]
ground = 0
driven = ["lift", "roll", "left", "right"]
{}
[contact]
friction = 0.8
friction_std = 0

[[gripper]]
joints = ["left", "right"]
force = 20  # from the data sheet

[[sensor]]
kind = "pose"
body = "block"
position_std = 0.002
rotation_std = 0.02
"""
WRIST = '[[sensor]]\nkind = "wrench"\nname = "wrist"\nbody = "hand"\nforce_std = 0.1\ntorque_std = 0.005\n'


def loaded(folder, text):
    for name, model in (("arm", ARM), ("block", BLOCK)):
        (folder / f"{name}.urdf").write_text(model)
    (folder / "scene.toml").write_text(text)
    return Scene.load(folder / "scene.toml")


def test_a_lift_tells_the_mass_and_the_centre_across_gravity(tmp_path):
    scene = loaded(tmp_path, SCENE.format("") + WRIST)
    log = log_of(*lifted(1.4, mass=2 * MASS, centre=(0.008, -0.004, 0)))
    found = fit(scene, [log], ["mass", "centre"], particles=16)
    for name, true, width in (("mass", 2 * MASS, 0.1), ("cx", 0.008, 0.006), ("cy", -0.004, 0.006)):
        value = found.values[f"block.{name}"]
        assert value.determined and value.low < true < value.high < value.low + width
    assert not found.values["block.cz"].determined
    assert len(found.notes) == 1 and "cannot tell block.cz, so it stays" in found.notes[0]
    values = [found.values[f"block.{name}"].value for name in ("mass", "cx", "cy", "cz")]
    for (body,) in (found.scene.bodies, loaded(tmp_path, found.to_toml(tmp_path)).bodies):
        assert [body.mass, *body.centre] == values and body.centre[2] == 0
        assert body.mass_std < 0.03 and body.centre_std[0] < body.centre_std[2]


def test_a_fall_tells_no_mass():
    scene, rows = drop()
    scene = attrs.evolve(scene, bodies=[BodyPrior("cube", mass=0.8)])
    found = fit(scene, [rows, rows], ["mass", "force"])
    assert found.scene.bodies == scene.bodies and str(found.values["cube.mass"]) == "0.8 (not determined)"
    assert "cannot tell cube.mass" in found.notes[0] and found.notes[1] == "The scene has no force to fit."


def held(fingers, acceleration):
    """The block starts at rest between the fingers, 0.2 m up, and is seen for a fifth of a second."""
    rng, t = np.random.default_rng(0), np.arange(11) / 50
    log = columns(t, np.tile([0.2, 0, fingers, fingers], (len(t), 1)))
    rows = [pose("block", 0, 0, 0.24 - 0.5 * acceleration * s**2, rng) for s in t]
    return log | {name: np.array([row[name] for row in rows]) for name in rows[0]}


def test_a_block_that_slides_in_the_fingers_tells_their_force(tmp_path):
    scene = loaded(tmp_path, SCENE.format('body = { name = "block", mass_std = 0.005 }'))
    found = fit(scene, [held(SHUT, 2.0)], ["force"])
    force = found.values["force"]
    assert force.determined and force.low < MASS * (G - 2.0) / (2 * 0.8) < force.high < 1.5 * force.low
    assert f"force = {force.value}  # from the data sheet" in found.to_toml(tmp_path)
    assert found.scene.grippers[0].force == force.value


def test_open_fingers_tell_no_force():
    scene, log = lift_scene(), held(OPEN, G)
    found = fit(attrs.evolve(scene, sensors=scene.sensors[:1]), [log], ["force"], particles=4, max_rows=4)
    assert found.values["force"].value == 20 and "cannot tell force, so it stays at 20" in found.notes[-1]
