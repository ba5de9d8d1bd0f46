"""The suite has to catch each kind of wrong backend."""

import attrs
import numpy as np
import pytest

from contactfilter.dynamics import ModelError
from contactfilter.dynamics.backends.compiled import CompiledBackend
from contactfilter.dynamics.conformance import check_backend, check_backend_on
from contactfilter.dynamics.conformance_cases import Case

from scene_files import CUBE


def spoiled(method, field, spoil):
    def wrong(self, *arguments):
        result = getattr(CompiledBackend, method)(self, *arguments)
        return attrs.evolve(result, **{field: spoil(getattr(result, field))})

    return type("Spoiled", (CompiledBackend,), {method: wrong})


def misinformed(**changes):
    return lambda mechanism: CompiledBackend(
        attrs.evolve(
            mechanism, **{name: change(getattr(mechanism, name)) for name, change in changes.items()}
        )
    )


class NoCoriolis(CompiledBackend):
    def dynamics(self, q, v):
        return super().dynamics(q, 0 * v)


class CountsDamping(CompiledBackend):
    def __init__(self, mechanism):
        super().__init__(mechanism)
        self.damping = mechanism.damping

    def dynamics(self, q, v):
        right = super().dynamics(q, v)
        return attrs.evolve(right, force=right.force - self.damping * v)


class ChangesItsInput(CompiledBackend):
    def dynamics(self, q, v):
        right = super().dynamics(q, v)
        v[:] = 0
        return right


class ReusesItsBuffer(CompiledBackend):
    buffer = np.empty(0)

    def dynamics(self, q, v):
        right = super().dynamics(q, v)
        if self.buffer.shape != v.shape:
            self.buffer = np.empty(v.shape)
        self.buffer[:] = right.force
        return attrs.evolve(right, force=self.buffer)


class OneReachForAll(CompiledBackend):
    def contacts(self, q, kinematics, reach):
        return super().contacts(q, kinematics, np.full_like(reach, reach.max()))


@pytest.mark.parametrize(
    ("factory", "complaint"),
    [
        (spoiled("kinematics", "rotation", lambda R: R.swapaxes(2, 3).copy()), "rotation from kinematics"),
        (spoiled("kinematics", "jacobian", lambda J: np.roll(J, 3, axis=2)), "jacobian from kinematics"),
        (spoiled("dynamics", "mass", lambda M: M * 1.0001), "mass differs"),
        (spoiled("dynamics", "mass", np.asfortranarray), "mass is not a C-contiguous"),
        (spoiled("dynamics", "force", lambda force: force * np.nan), "force differs"),
        (spoiled("contacts", "gap", lambda gap: np.nan_to_num(gap) - 0.001), "smallest gap"),
        (spoiled("contacts", "count", np.zeros_like), "smallest gap"),
        (spoiled("contacts", "normal", np.negative), "point and normal"),
        (spoiled("contacts", "normal", lambda normal: 2 * normal), "unit length"),
        (spoiled("contacts", "point", lambda point: point + 0.01), "point and normal"),
        (misinformed(rotor_inertia=np.zeros_like), "mass differs"),
        (misinformed(gravity=lambda _: np.array([0, 0, -9.81])), "force differs"),
        (NoCoriolis, "force differs"),
        (CountsDamping, "force differs"),
        (ChangesItsInput, "the input v was changed"),
        (ReusesItsBuffer, "an earlier result's force was changed"),
        (OneReachForAll, "beyond reach"),
    ],
)
def test_a_broken_backend_fails(factory, complaint):
    with pytest.raises(AssertionError, match=f"In the case 'floating chain': .*{complaint}"):
        check_backend(factory, cases=["floating chain"], examples=4)


def test_a_broken_backend_fails_on_a_users_model(tmp_path):
    model = tmp_path / "cube.urdf"
    model.write_text(CUBE)
    check_backend_on("compiled", [model], examples=2)
    with pytest.raises(AssertionError, match="mass differs"):
        check_backend_on(spoiled("dynamics", "mass", lambda M: 2 * M), [model], examples=2)
    with pytest.raises(ModelError, match="does not exist"):
        check_backend_on("compiled", [tmp_path / "absent.urdf"])


def test_a_backend_is_not_blamed_when_drake_stops_short(monkeypatch):
    exact = Case.gaps

    def too_far(case, q):
        gaps = exact(case, q)
        return gaps + 0.005 * (gaps > 0)

    monkeypatch.setattr(Case, "gaps", too_far)
    assert check_backend("compiled", cases=["floating chain"], examples=4)


def test_refusing_every_case_is_no_pass():
    def refuse(mechanism):
        raise ModelError("Not today.")

    with pytest.raises(AssertionError, match="accepted no case"):
        check_backend(refuse, cases=["free"])


def test_an_unknown_case_lists_the_known_ones():
    with pytest.raises(ValueError, match="floating chain"):
        check_backend("compiled", cases=["flaoting"])
