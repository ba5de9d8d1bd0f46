"""The wrench on a set of bodies, from the contact results of a Drake plant."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from pydrake.multibody.tree import BodyIndex

from ...kernels.arrays import Floats


def geometry_owners(plant: Any) -> dict[Any, int]:
    """The body of each collision geometry, which is all that hydroelastic contacts name."""
    return {
        geometry: index
        for index in range(plant.num_bodies())
        for geometry in plant.GetCollisionGeometriesForBody(plant.get_body(BodyIndex(index)))
    }


def wrench_on(bodies: Collection[int], results: Any, owners: Mapping[Any, int]) -> Floats:
    """What other bodies exert on these of the plant, in the world and about its origin."""
    total = np.zeros(6)

    def add(on: int, by: int, point: Floats, force: Floats, torque: Floats | float = 0.0) -> None:
        if share := (on in bodies) - (by in bodies):
            total[:] += share * np.concatenate([force, torque + np.cross(point, force)])

    for pair in map(results.point_pair_contact_info, range(results.num_point_pair_contacts())):
        add(int(pair.bodyB_index()), int(pair.bodyA_index()), pair.contact_point(), pair.contact_force())
    for patch in map(results.hydroelastic_contact_info, range(results.num_hydroelastic_contacts())):
        surface, load = patch.contact_surface(), patch.F_Ac_W()
        if surface.id_M() not in owners:
            raise RuntimeError(
                "The contact results are of another plant than the scene's. Give their port to connect()."
            )
        ends = owners[surface.id_M()], owners[surface.id_N()]
        add(*ends, surface.centroid(), load.translational(), load.rotational())
    return total
