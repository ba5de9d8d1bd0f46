"""Fits to motions that are known in closed form."""

import math

import attrs
import numpy as np
import pytest

from contactfilter.models import NumericalError, Scene, Tracker
from contactfilter.models.fitting import fit
from contactfilter.models.fitting.evidence import OutOfTimeError
from contactfilter.models.fitting.search import Finding, Search

from scene_files import CUBE_SCENE, write_cube

G = 9.81
QUICK = {"particles": 16}
COLUMNS = [f"cube.{name}" for name in ("x", "y", "z", "qw", "qx", "qy", "qz")]


@pytest.fixture
def scene(tmp_path):
    text = CUBE_SCENE.replace("0.005", "0.001").replace("0.05", "0.01")
    return Scene.load(write_cube(tmp_path, text + "[contact]\nfriction = 0.7\n"))


def log_of(t, x=0.0, z=0.05, std=0.001):
    random = np.random.default_rng(0)
    position = np.column_stack(np.broadcast_arrays(x, 0 * t, z)) + random.normal(0, std, (len(t), 3))
    turn = np.column_stack([np.ones(len(t)), random.normal(0, 0.005, (len(t), 3))])
    return {"t": t, **dict(zip(COLUMNS, np.hstack([position, turn]).T, strict=True))}


def slide(friction):
    t = np.arange(60) / 100
    return log_of(t, x=1.5 * t - friction * G / 2 * t**2)


def test_the_friction_of_a_slide(scene):
    shares = []
    found = fit(scene, [slide(0.25)], ["friction"], on_progress=shares.append, **QUICK)
    friction = found.values["friction"]
    assert friction.value == pytest.approx(0.25, rel=0.1)
    assert friction.determined and 0.15 < friction.low < 0.25 < friction.high < 0.4
    assert (friction.stated, found.notes) == (0.7, ())
    assert found.scene.mechanism.friction.tolist() == [friction.value]
    assert shares == sorted(shares) and 0 < shares[0] < 0.1 and shares[-1] == 1


def test_the_restitution_of_a_bounce(scene):
    t, speeds = np.arange(45) / 100 - 0.06, 1.2 * 0.6 ** np.arange(4)
    landings = np.cumsum([0, *(2 * speeds[1:] / G)])
    flights = [
        speed * (t - start) - G / 2 * (t - start) ** 2
        for speed, start in zip(speeds[1:], landings[:-1], strict=True)
    ]
    z = 0.05 + np.where(t < 0, -speeds[0] * t - G / 2 * t**2, np.max(flights, axis=0))
    found = fit(scene, [log_of(t, z=z)], "restitution", **QUICK)
    assert found.values["restitution"].value == pytest.approx(0.6, rel=0.1)


def test_the_noise_of_a_sensor(scene):
    t = np.arange(25) / 200
    log = log_of(t, z=1 - G / 2 * t**2, std=0.01)
    values = fit(scene, [log], ["noise"], particles=1).values
    position = np.std([log["cube.x"], log["cube.y"], log["cube.z"] - 1 + G / 2 * t**2])
    rotation = 2 * np.std([log[name] for name in COLUMNS[4:]])
    assert values["cube.position_std"].value == pytest.approx(position, rel=0.1)
    assert values["cube.rotation_std"].value == pytest.approx(rotation, rel=0.1)


def test_the_height_of_the_floor(scene):
    found = fit(scene, [log_of(np.arange(25) / 100, z=0.062)], ["ground"], **QUICK)
    assert found.values["ground"].value == pytest.approx(0.012, abs=0.0012)


def test_a_delay_shows_beside_a_force(scene):
    t = np.arange(50) / 100
    thrust = 0.5 * 20.0 * (t >= 0.2)
    log = log_of(t, x=10.0 * np.maximum(t - 0.08 - 0.2, 0) ** 2, z=3 - G / 2 * t**2) | {"cube.fx": thrust}
    found = fit(scene, [log], ["delay"], particles=2)
    assert found.values["cube.delay"].value == pytest.approx(0.08, rel=0.1)


def test_what_the_logs_cannot_tell_is_said_and_kept(scene):
    found = fit(scene, [log_of(np.arange(20) / 100)], ["friction", "restitution", "delay"], **QUICK)
    assert not any(value.determined for value in found.values.values())
    assert [value.value for value in found.values.values()] == [0.0, 0.7, 0.0]
    assert "friction" in found.notes[1] and "something slides" in found.notes[1]
    assert found.to_toml(scene.path.parent).endswith(scene.path.read_text())


def test_rows_and_tables_give_the_same_fit_for_the_same_seed(scene):
    table = slide(0.25)
    rows = [(t, {name: table[name][k] for name in COLUMNS}) for k, t in enumerate(table["t"])]
    first, second = (fit(scene, [log], ["friction"], max_rows=12, particles=4) for log in (table, iter(rows)))
    assert first.values == second.values
    assert "Only the first 12 rows" in first.notes[0]


def test_a_time_limit_ends_the_search(scene):
    found = fit(scene, [slide(0.25)], time_limit=0)
    assert found.values["friction"].value == 0.7 and found.values["friction"].high == math.inf
    assert len(found.notes) == 1 and "Time ran out" in found.notes[0]


def test_a_search_that_is_cut_off_claims_no_interval(scene, monkeypatch):
    def cut_off(search):
        search.findings = [Finding(math.log(0.3), math.log(0.29), math.log(0.31))]
        raise OutOfTimeError

    monkeypatch.setattr(Search, "run", cut_off)
    assert str(fit(scene, [slide(0.25)], ["friction"]).values["friction"]) == "0.3 (not determined)"


def test_a_filter_that_always_fails_is_no_fit(scene, monkeypatch):
    def fail(_):
        raise NumericalError("lost")

    run = Tracker.run
    monkeypatch.setattr(Tracker, "run", lambda *given: map(fail, run(*given)))
    with pytest.raises(NumericalError, match="lost"):
        fit(scene, [slide(0.25)], ["friction"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"what": ["colour"]}, "'colour' cannot be fitted. Choose from: .*noise"),
        ({"what": []}, "Choose what to fit"),
        ({"logs": []}, "nothing to fit"),
        ({"logs": [log_of(np.zeros(1))]}, "nothing to fit"),
        ({"logs": slide(0.2)}, r"write \[log\]"),
        ({"logs": ["log.csv"]}, "log.csv is a path"),
        ({"max_rows": 0}, "max_rows is 0"),
        ({"time_limit": -1}, "time_limit"),
        ({"method": "best"}, "no method named 'best'"),
    ],
)
def test_bad_arguments_are_named(scene, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(scene, **{"logs": [slide(0.2)]} | arguments)


def test_a_scene_without_a_file_has_no_text(scene):
    found = fit(attrs.evolve(scene, path=None), [slide(0.2)], time_limit=0)
    with pytest.raises(ValueError, match="No file describes this scene"):
        found.to_toml()
