"""Programs that were written against release 0.1.0 keep working, and the files that it wrote still open.

Nothing in tests/released/ may change. Its estimate is what that release made of the scene and the log.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from contactfilter.cli import main
from contactfilter.dynamics import Dynamics, Kinematics
from contactfilter.dynamics.geometry.finder import ContactFinder
from contactfilter.estimation import Correction, Gaussians
from contactfilter.models import Scene, Tracker
from contactfilter.recordings import read_table

import public_names
from live_scenes import drop
from scene_files import drop_height, write_cube

RELEASED = Path(__file__).parent / "released"
INTERFACE = json.loads((RELEASED / "interface.json").read_text(encoding="utf-8"))
# Users write these, so they may not gain a method or an argument.
PROTOCOLS = ("Backend", "Kalman", "Manifold", "Projector", "Resampler", "SwitchingModel")


def accepts(now, then):
    """Whether every call that fitted the parameters `then` fits those of `now`, and means the same."""
    (old, old_named), (new, new_named) = split(then), split(now)
    if not all(b == a or b.startswith(f"{a}=") for a, b in zip(old, new, strict=False)) or len(new) < len(
        old
    ):
        return False
    rest = new[len(old) :] + new_named
    kept = all(any(b == a or b.startswith(f"{a}=") for b in rest) for a in old_named)
    return kept and all("=" in b or b.startswith("*") or b in old_named for b in rest)


def split(parameters):
    """Those that can be given by position, and the others."""
    words = parameters.split()
    first = next((i for i, word in enumerate(words) if word.startswith("*")), len(words))
    return words[:first], [word for word in words[first:] if word != "*"]


@pytest.mark.parametrize("now", ["a b=1 * c=2", "a=0 b=1 d=3 * e=4 c=2", "a b=1 c=2"])
def test_further_options_keep_calls_working(now):
    assert accepts(now, "a b=1 * c=2")


@pytest.mark.parametrize(
    "now",
    ["a * b=1 c=2", "a d=3 b=1 * c=2", "a b=1", "a b=5 * c=2", "a b * c=2", "a b=1 * c=2 d", "x b=1 * c=2"],
)
def test_other_changes_are_seen(now):
    assert not accepts(now, "a b=1 * c=2")


def test_released_names_keep_their_paths_and_arguments():
    now, then = public_names.names(), INTERFACE["names"]
    assert sorted(then.keys() - now.keys()) == []
    called = {name: (now[name], old) for name, old in then.items() if old is not None}
    assert {name: pair for name, pair in called.items() if pair[0] is None or not accepts(*pair)} == {}


def test_what_users_implement_asks_for_nothing_more():
    def members(names):
        return {name: value for name, value in names.items() if name.split(".")[-2] in PROTOCOLS}

    assert len(members(INTERFACE["names"])) > len(PROTOCOLS)
    assert members(public_names.names()) == members(INTERFACE["names"])


def test_released_flags_stay():
    now, then = public_names.flags(), INTERFACE["flags"]
    assert sorted(then.keys() - now.keys()) == []
    wider = {None: ("?",), "+": ("*",)}
    for flag, old in then.items():
        assert now[flag]["nargs"] in (old["nargs"], *wider.get(old["nargs"], ())), flag
        assert now[flag]["required"] <= old["required"], flag
        assert not now[flag]["choices"] or set(now[flag]["choices"]) >= set(old["choices"] or [None]), flag
    commands = {flag.split()[0] for flag in then}
    assert [f for f in now.keys() - then.keys() if f.split()[0] in commands and now[f]["required"]] == []


class CubeBackend:
    """For one free body with its centre of mass at its origin, and the same inertia about every axis."""

    def __init__(self, mechanism):
        (self.index,) = [i for i, body in enumerate(mechanism.bodies) if body.joint.kind == "free"]
        self.mechanism, self.body = mechanism, mechanism.bodies[self.index]
        self.finder = ContactFinder(mechanism.colliders, mechanism.pairs)

    def kinematics(self, q):
        X = np.tile(np.eye(4), (len(q), len(self.mechanism.bodies), 1, 1))
        for index, X_WB in self.mechanism.fixed_poses().items():
            X[:, index] = X_WB
        X[:, self.index, :3, :3] = Rotation.from_quat(q[:, [1, 2, 3, 0]]).as_matrix()
        X[:, self.index, :3, 3] = q[:, 4:]
        jacobian = np.zeros((*X.shape[:2], 6, 6))
        jacobian[:, self.index] = np.eye(6)
        return Kinematics(X[..., :3, :3].copy(), X[..., :3, 3].copy(), jacobian)

    def dynamics(self, q, v):
        mass = np.diag([*self.body.inertia.diagonal(), *[self.body.mass] * 3])
        force = [0, 0, 0, *(self.body.mass * self.mechanism.gravity)]
        return Dynamics(self.kinematics(q), np.tile(mass, (len(q), 1, 1)), np.tile(force, (len(q), 1)))

    def contacts(self, q, kinematics, reach):
        return self.finder.find(kinematics.rotation, kinematics.position, reach)


class TextbookKalman:
    """It knows the released fields of an observation, and no others."""

    def predict(self, prior, matrix, noise):
        Q = noise if noise.ndim == 3 else noise[:, :, None] * np.eye(noise.shape[1])
        return Gaussians(
            np.einsum("pij,pj->pi", matrix, prior.mean), matrix @ prior.covariance @ matrix.mT + Q
        )

    def correct(self, prior, observation):
        m, P, shape = prior.mean, prior.covariance, (len(prior.mean), len(observation.floors))
        total, rejected, surprise = np.zeros(len(m)), np.zeros(shape, dtype=bool), np.zeros(shape)
        for b, floor in enumerate(observation.floors):
            rows = slice(*observation.blocks[b : b + 2])
            H = observation.matrix[:, rows]
            y = observation.residual[:, rows, None] - H @ m[:, :, None]
            S = H @ P @ H.mT + np.diag(observation.variance[rows])
            surprise[:, b] = (y.mT @ np.linalg.solve(S, y))[:, 0, 0]
            fit = -0.5 * (surprise[:, b] + np.linalg.slogdet(2 * np.pi * S)[1])
            total += np.logaddexp(fit, floor)
            rejected[:, b] = (fit < floor) & (surprise[:, b] > 16)
            K = np.linalg.solve(S, H @ P).mT * ~rejected[:, b, None, None]
            m, P = m + (K @ y)[:, :, 0], P - K @ S @ K.mT
        return Correction(Gaussians(m, 0.5 * (P + P.mT)), total, rejected, surprise)


@pytest.mark.parametrize(
    "own", [{"backend": CubeBackend}, {"kalman": TextbookKalman()}], ids=["backend", "kalman"]
)
@pytest.mark.parametrize("smooth", [False, True])
def test_a_users_component_tracks_a_drop(own, smooth):
    scene, rows = drop()
    estimates = list(Tracker(scene, **own).run(rows, smooth=smooth))
    errors = [estimate["cube.z"] - drop_height(estimate.t) for estimate in estimates]
    assert np.sqrt(np.mean(np.square(errors))) < 0.003
    assert estimates[10].touch("cube", "ground") < 0.1 < 0.8 < estimates[-1].touch("cube", "ground")


def test_a_released_scene_and_log_give_the_released_columns_and_the_same_motion(tmp_path):
    assert (
        main(
            [
                "track",
                *(str(RELEASED / name) for name in ("scene.toml", "log.csv")),
                "-o",
                f"{tmp_path}/new.csv",
            ]
        )
        == 0
    )
    new, old = read_table(tmp_path / "new.csv"), read_table(RELEASED / "estimate.csv")
    assert [name for name in new if name in old] == list(old)
    for name in ("t", "cube.x", "cube.y", "cube.z"):
        np.testing.assert_allclose(new[name], old[name], atol=0.005)
    assert Scene.load(RELEASED / "scene.toml").sensors[0].camera[0, 3] == 1


def test_a_released_estimate_can_be_scored_and_tracked(tmp_path, capsys):
    old, new = shutil.copy(RELEASED / "estimate.csv", tmp_path), str(tmp_path / "new.csv")
    assert main(["track", str(write_cube(tmp_path)), old, "-o", new]) == 0
    np.testing.assert_allclose(read_table(new)["cube.z"], read_table(old)["cube.z"], atol=0.01)
    assert main(["evaluate", old, new]) == 0
    assert "cube" in capsys.readouterr().out
