"""Cutting a mechanism down to some of its trees."""

from typing import TypeVar

import attrs
import numpy as np

from ...kernels.arrays import Ints
from ..errors import ModelError
from .facts import Body, Facts, merge_trees
from .plant_layout import PlantLayout

M = TypeVar("M", bound=Facts)


def restrict(whole: M, trees: set[int]) -> M:
    """See `Mechanism.restricted`."""
    if not trees or not trees <= set(range(whole.tree_count)):
        raise ModelError(f"Choose some of the trees 0 to {whole.tree_count - 1}, not {sorted(trees)}.")
    has_body = np.array([body.tree < 0 or body.tree in trees for body in whole.bodies])
    has_q, has_v = np.arange(whole.nq) >= whole.estimated_nq, np.arange(whole.nv) >= whole.estimated_nv
    moves_a_body = np.zeros(whole.nv, dtype=bool)
    kept = [body for body, keep in zip(whole.bodies, has_body, strict=True) if keep]
    for body in kept:
        has_q[body.joint.q] = has_v[body.joint.v] = moves_a_body[body.joint.v] = True
    joints = {body.joint.name for body in kept}
    has_collider = has_body[[collider.body for collider in whole.colliders]]
    has_pair = has_collider[whole.pairs].all(axis=1)
    new_body, new_q, new_v = _renumbering(has_body), _renumbering(has_q), _renumbering(has_v)

    return attrs.evolve(
        whole,
        bodies=merge_trees([_renumbered(body, new_body, new_q, new_v) for body in kept], ()),
        colliders=tuple(
            attrs.evolve(collider, body=int(new_body[collider.body]))
            for collider in whole.colliders
            if has_body[collider.body]
        ),
        pairs=_renumbering(has_collider)[whole.pairs[has_pair]],
        friction=whole.friction[has_pair],
        loops=tuple(
            attrs.evolve(loop, bodies=tuple(new_body[list(loop.bodies)].tolist()))
            for loop in whole.loops
            if has_body[list(loop.bodies)].all()
        ),
        force_elements=tuple(
            attrs.evolve(element, bodies=tuple(new_body[list(element.bodies)].tolist()))
            for element in whole.force_elements
            if has_body[list(element.bodies)].all()
        ),
        mimics=tuple(mimic for mimic in whole.mimics if {mimic.follower, mimic.leader} <= joints),
        default_q=whole.default_q[has_q],
        damping=whole.damping[has_v],
        rotor_inertia=(whole.rotor_inertia * moves_a_body)[has_v],
        lower=whole.lower[has_v],
        upper=whole.upper[has_v],
        estimated_nq=int(new_q[whole.estimated_nq]),
        estimated_nv=int(new_v[whole.estimated_nv]),
        layout=_restricted_layout(whole.layout, has_body, has_q, has_v),
        source_q=whole.source_q[has_q],
        source_v=whole.source_v[has_v],
        source_bodies=whole.source_bodies[has_body],
        source_pairs=whole.source_pairs[has_pair],
    )


def _renumbering(kept: np.ndarray) -> Ints:
    """The new index of each old one, and of the end."""
    return np.concatenate([[0], np.cumsum(kept)]).astype(np.int64)


def _renumbered(body: Body, new_body: Ints, new_q: Ints, new_v: Ints) -> Body:
    old = body.joint
    joint = attrs.evolve(
        old,
        parent=int(new_body[old.parent]),
        q=slice(int(new_q[old.q.start]), int(new_q[old.q.stop])),
        v=slice(int(new_v[old.v.start]), int(new_v[old.v.stop])),
    )
    return attrs.evolve(body, joint=joint)


def _restricted_layout(
    layout: PlantLayout, has_body: np.ndarray, has_q: np.ndarray, has_v: np.ndarray
) -> PlantLayout:
    new_q, new_v = _renumbering(has_q), _renumbering(has_v)
    return attrs.evolve(
        layout,
        q_index=layout.q_index[has_q],
        v_index=layout.v_index[has_v],
        body_index=layout.body_index[has_body],
        recoded=tuple(
            attrs.evolve(joint, q=int(new_q[joint.q]), v=int(new_v[joint.v]))
            for joint in layout.recoded
            if has_q[joint.q]
        ),
    )
