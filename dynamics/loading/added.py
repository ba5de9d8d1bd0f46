"""What one file added to a plant, and the parts of it that Drake's parser has no tag for."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import attrs
from pydrake.geometry import CollisionFilterDeclaration, GeometrySet

from ..errors import ModelError, UnitsError
from .formats.findings import Findings, Part
from .formats.model_file import ModelFile

# In metres. No robot's link or object on a table is as large as the first, and few rooms as the second.
_LARGEST_MOVING, _LARGEST_FIXED = 5.0, 20.0
_AIR = 1.2  # kg/m³


@attrs.define(eq=False)
class Added:
    """The model `instances` that came from one file."""

    plant: Any
    model: ModelFile
    instances: Sequence[Any]
    findings: Findings
    roots: list[Any] = attrs.Factory(list)  # the first bodies of its largest trees
    _scopes: dict[int, str] = attrs.field(init=False)  # as parsed, before the scene's name is applied

    def __attrs_post_init__(self) -> None:
        self._scopes = {int(each): self.plant.GetModelInstanceName(each) for each in self.instances}

    @property
    def bodies(self) -> list[Any]:
        return [self.plant.get_body(i) for each in self.instances for i in self.plant.GetBodyIndices(each)]

    @property
    def joints(self) -> list[Any]:
        """Those that hold one of its bodies, in the order in which they were added."""
        joints = map(self.plant.get_joint, self.plant.GetJointIndices())
        return [joint for joint in joints if int(joint.child_body().model_instance()) in self._scopes]

    def find(self, part: Part) -> Any:
        """The plant's body or joint, or None."""
        if isinstance(part.name, int):
            moving = [joint for joint in self.joints if joint.num_velocities() and not joint.is_ephemeral()]
            return moving[part.name] if part.name < len(moving) else None
        if part.kind == "body" and part.name == "world":
            return self.plant.world_body()
        *inner, name = part.name.split("::")
        every = self.bodies if part.kind == "body" else self.joints
        namesakes = [each for each in every if each.name() in (name, part.name)]
        # Drake numbers a model whose name is taken.
        scope = "(.*::)?" + r"(_\d+)?::".join(map(re.escape, "::".join([part.scope, *inner]).split("::")))
        scopes = [self._scopes.get(int(each.model_instance()), "") for each in namesakes]
        for pattern in (scope, scope + r"(_\d+)?", ".*"):
            for each, own in zip(namesakes, scopes, strict=True):
                if re.fullmatch(pattern, own):
                    return each
        return None

    def complete(self, scene_graph: Any) -> None:
        """Apply the scene's name, the armatures and the collision masks."""
        if self.model.scale is not None and not self.findings.meshes:
            raise ModelError(f"{self.model.path}: scale applies to meshes, and it has none. Leave scale out.")
        self._rename()
        for part, armature in self.findings.armatures:
            joint = self.find(part)
            self.plant.AddJointActuator(joint.name(), joint).set_default_rotor_inertia(armature)
        if self.findings.may_collide is not None and len(self.instances) == 1:
            inspector, filters = scene_graph.model_inspector(), CollisionFilterDeclaration()
            keys = [key for body in self.bodies for key in self.plant.GetCollisionGeometriesForBody(body)]
            keys += self.plant.GetCollisionGeometriesForBody(self.plant.world_body())
            names = [inspector.GetName(key).rpartition("::")[2] for key in keys]
            for (a, first), (b, second) in itertools.combinations(zip(keys, names, strict=True), 2):
                if not self.findings.may_collide(first, second):
                    filters.ExcludeBetween(GeometrySet(a), GeometrySet(b))
            scene_graph.collision_filter_manager().Apply(filters)

    def check_sizes(self) -> None:
        """Refuse a moving mesh that can only be in millimetres, and warn of a fixed one that may be."""
        welds = {int(j.child_body().index()): j.parent_body() for j in self.joints if not j.num_velocities()}
        for mesh in self.findings.mesh_sizes:
            body = self.find(mesh.body)
            for _ in welds:
                body = body if body is None else welds.get(int(body.index()), body)
            text = (
                f"the mesh {mesh.file} is {mesh.size:.3g} m across. If it is in millimetres, give its "
                "[[model]] scale = 0.001. If it is meant so, give scale = 1."
            )
            if body is None or body.index() == self.plant.world_body().index() or self.model.weld:
                if mesh.size > _LARGEST_FIXED:
                    self.findings.warn(mesh.place, text)
            elif mesh.size > _LARGEST_MOVING and (mesh.mass or 0.0) < _AIR * mesh.size**3 / 10:
                raise UnitsError(f"{mesh.place}: {text}")

    def _rename(self) -> None:
        name = self.model.name
        if name is None:
            return
        tops = {scope.split("::")[0] for scope in self._scopes.values()}
        for instance in self.instances:
            scope = self._scopes[int(instance)]
            new = "::".join([name, *scope.split("::")[len(tops) == 1 :]])
            if new != scope and self.plant.HasModelInstanceNamed(new):
                raise ModelError(
                    f"{self.model.path}: another model is called '{new}'. Give each its own name."
                )
            self.plant.RenameModelInstance(instance, new)
