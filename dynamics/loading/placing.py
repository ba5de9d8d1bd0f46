"""Putting a parsed model where the scene wants it: free, welded to the world, or welded to another's link."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pydrake.math import RigidTransform
from pydrake.multibody.tree import BodyIndex

from ..errors import ModelError
from ..mechanism.names import index_of
from .added import Added
from .plant_joints import scoped_names


def place(added: Added) -> None:
    """Find the model's roots, and free or weld them. A file may hold a robot and loose things around it."""
    plant, model, holders = added.plant, added.model, _holders(added)
    tops = [_root_of(body, holders) for body in added.bodies]
    if any(top is None for top in tops):
        raise ModelError(f"{model.path}: its joints form a loop. Cut one, and close it with a [[pin]].")
    sizes = Counter(int(top.index()) for top in tops)
    roots = [plant.get_body(BodyIndex(index)) for index in sizes]
    added.roots = [root for root in roots if sizes[int(root.index())] == max(sizes.values())]
    if added.findings.roots_unplaced:
        for root in (root for root in roots if int(root.index()) not in holders):
            plant.SetDefaultFloatingBaseBodyPose(root, RigidTransform(model.pose))
    is_rigid = len(roots) == 1 and not any(joint.num_velocities() for joint in added.joints)
    frees = model.weld is False or (model.weld is None and model.measured and is_rigid)
    for root in added.roots if model.parent is None else ():
        holder = holders.get(int(root.index()))
        is_free = holder is None or holder.num_velocities() == 6
        if model.weld and is_free:
            plant.WeldFrames(plant.world_frame(), root.body_frame(), _release(plant, root, holder))
        elif frees and holder is not None and not holder.num_velocities():
            plant.SetDefaultFloatingBaseBodyPose(root, _release(plant, root, holder))


def attach(added: Added, every: Sequence[Added]) -> None:
    """Weld the model's roots to its `parent`, if it has one. Their poses in the world become those on it."""
    plant, model, holders = added.plant, added.model, _holders(added)
    if model.parent is None:
        return
    others = [(body, other) for other in every if other is not added for body in other.bodies]
    names = scoped_names(plant, [body for body, _ in others], ())
    # A name may be scoped where it need not be, and a model of one body goes by its own.
    spellings = {name: body for name, (body, _) in zip(names, others, strict=True)}
    spellings |= {body.scoped_name().to_string(): body for body, _ in others}
    spellings |= {o.model.name: body for body, o in others if o.model.name and len(o.bodies) == 1}
    try:
        parent = spellings.get(model.parent) or others[index_of(model.parent, names, "body")][0]
    except ModelError as error:
        raise ModelError(f"{model.path}: its parent must be a body of another model. {error}") from None
    for root in added.roots:
        holder = holders.get(int(root.index()))
        if holder is not None and holder.num_velocities() not in (0, 6):
            raise ModelError(
                f"{model.path}: '{holder.name()}' joins it to the world, so it can have no parent."
            )
        plant.WeldFrames(parent.body_frame(), root.body_frame(), _release(plant, root, holder))
    everywhere = {index: joint for other in every for index, joint in _holders(other).items()}
    if _root_of(parent, everywhere) is None:
        raise ModelError(
            f"{model.path}: it is welded to '{model.parent}', which it carries. Remove one parent."
        )


def _holders(added: Added) -> dict[int, Any]:
    """The joint that leads to each body, by its index."""
    return {int(joint.child_body().index()): joint for joint in added.joints}


def _root_of(body: Any, holders: dict[int, Any]) -> Any:
    """The last body on the way to the world, or None if the way is a circle."""
    for _ in range(len(holders) + 1):
        holder = holders.get(int(body.index()))
        if holder is None or int(holder.parent_body().index()) == 0:
            return body
        body = holder.parent_body()
    return None


def _release(plant: Any, root: Any, holder: Any) -> Any:
    """Remove a root's joint to the world, if it has one, and return its pose."""
    if holder is None:
        return plant.GetDefaultFloatingBaseBodyPose(root)
    X_FM = holder.GetDefaultPose() if holder.num_velocities() else holder.X_FM()
    X_WF, X_BM = (
        frame.GetFixedPoseInBodyFrame() for frame in (holder.frame_on_parent(), holder.frame_on_child())
    )
    plant.RemoveJoint(holder)
    return X_WF @ X_FM @ X_BM.inverse()
