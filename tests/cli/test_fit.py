import inspect
import os

import pytest

from contactfilter.cli import fit as fit_command
from contactfilter.models import Scene
from contactfilter.models.fitting import fit
from contactfilter.models.fitting.parameters import KINDS


def test_the_fitted_scene_works_from_where_it_is_saved(folder, command):
    scene = folder / "scene.toml"
    scene.write_text(scene.read_text() + "\n[contact]\nrestitution = 0.8  # a guess\n", encoding="utf-16")
    status, lines = command("fit scene.toml a.csv b.csv -o new/fitted.toml --only restitution --particles 8")
    assert status == 0
    assert lines[2].split()[:2] == ["restitution", "0.8"] and "95%" in lines[2]
    assert Scene.load(folder / "new" / "fitted.toml").restitution < 0.1  # The cube does not bounce.
    assert "  # a guess\n" in (folder / "new" / "fitted.toml").read_text()


def test_also_adds_to_the_usual_values(folder, command):
    status, lines = command("fit scene.toml a.csv -o fitted.toml --also ground,delay --time-limit 1e-9")
    names = {line.split()[0] for line in lines[2:-1]}
    assert names == {
        "friction",
        "restitution",
        "ground",
        "cube.delay",
        "cube.position_std",
        "cube.rotation_std",
    }
    assert status == 0 and "warning: Time ran out" in lines[-1]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("a.csv -o scene.toml", 1, "would replace the input scene.toml"),
        ("a.csv -o a.csv", 1, "would replace the input a.csv"),
        ("a.csv -o .", 1, "Is a folder"),
        ("a.csv d.csv -o f.toml", 1, "there is no such log"),
        ("a.csv -o f.toml --also colour", 2, "'colour' is not one of"),
        ("a.csv -o f.toml --time-limit nan", 2, "not a positive number"),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(folder, command, arguments, status, message):
    before = {name: (folder / name).read_bytes() for name in os.listdir(folder)}
    found, lines = command(f"fit scene.toml {arguments}")
    assert found == status and message in lines[-1]
    assert {name: (folder / name).read_bytes() for name in os.listdir(folder)} == before


def test_the_command_has_the_choices_and_defaults_of_the_function():
    defaults = {name: given.default for name, given in inspect.signature(fit).parameters.items()}
    assert (defaults["what"], defaults["max_rows"]) == (fit_command._USUAL, fit_command._MAX_ROWS)
    assert {*fit_command._USUAL, *fit_command._ON_REQUEST} == set(KINDS)
