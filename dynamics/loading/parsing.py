"""From model files to a Drake plant."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from pydrake.geometry import SceneGraph
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import MultibodyPlant
from pydrake.multibody.tree import MultibodyForces

from ...kernels.arrays import Floats
from ..errors import blaming
from .added import Added
from .complaints import drake_errors
from .formats.job import Workshop
from .formats.links import require_few_bodies
from .formats.model_file import ModelFile
from .formats.prepare import prepare
from .placing import attach, place

# The plant is never stepped, but only a discrete one keeps a model's constraints, where we can see them.
_TIME_STEP = 0.001
_NETWORK = "DRAKE_ALLOW_NETWORK"


@attrs.frozen(eq=False)
class Parsed:
    """A finalized plant, its scene graph, and what each file added to them."""

    plant: Any
    scene_graph: Any
    models: Sequence[Added]


def parse_models(models: Sequence[ModelFile], gravity: Floats | None) -> Parsed:
    """Raises `ModelError`, and warns of what Drake complains about."""
    plant, scene_graph = MultibodyPlant(_TIME_STEP), SceneGraph()
    plant.RegisterAsSourceForSceneGraph(scene_graph)
    added = add_models(plant, scene_graph, models)
    if gravity is not None:
        plant.mutable_gravity_field().set_gravity_vector(gravity)
    with drake_errors(", ".join(str(model.path) for model in models)):
        plant.Finalize()
    return Parsed(plant, scene_graph, added)


def add_models(plant: Any, scene_graph: Any, models: Sequence[ModelFile]) -> list[Added]:
    """Prepare each file, parse it into the plant, and put its model where the scene wants it."""
    parser, found = offline_parser(plant), []
    parser.SetAutoRenaming(True)
    for index, model in enumerate(models):
        with tempfile.TemporaryDirectory(prefix="contactfilter-") as folder, blaming(index):
            workshop = Workshop(Path(folder))
            copy = prepare(model, workshop)
            with drake_errors(str(model.path), workshop.places):
                instances = parser.AddModels(str(copy))
                require_few_bodies(plant.num_bodies() - 1, f"{model.path}: ")
                found.append(Added(plant, model, instances, workshop.findings))
                found[-1].complete(scene_graph)
                place(found[-1])
    for index, added in enumerate(found):
        with blaming(index), drake_errors(str(added.model.path)):
            attach(added, found)
            added.check_sizes()
    return found


def offline_parser(plant: Any) -> Any:
    """A parser that knows no remote package, since every name in a prepared file is a path.

    Where the user forbids downloads, Drake refuses to make any parser: each one lists Drake's own models as
    a remote package. Listing fetches nothing, so it is allowed just for that, and the entry is removed.
    """
    try:
        parser = Parser(plant)
    except RuntimeError:
        if (setting := os.environ.get(_NETWORK)) is None:
            raise
        os.environ[_NETWORK] = "package_map"
        try:
            parser = Parser(plant)
        finally:
            os.environ[_NETWORK] = setting
    parser.package_map().Remove("drake_models")
    return parser


def fingerprint(plant: Any) -> Floats:
    """Forces at one general state. They change with the physics, whichever included file it came from."""
    context = plant.CreateDefaultContext()
    x = plant.GetPositionsAndVelocities(context)
    plant.SetPositionsAndVelocities(context, x + 0.3 * np.cos(np.arange(len(x))))
    forces = MultibodyForces(plant)
    plant.CalcForceElementsContribution(context, forces)
    return plant.CalcInverseDynamics(context, np.ones(plant.num_velocities()), forces)
