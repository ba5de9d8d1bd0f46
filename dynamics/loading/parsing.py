"""From model files to a Drake plant, with Drake's complaints put in the user's terms."""

import contextlib
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
from pydrake.geometry import SceneGraph
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import MultibodyPlant
from pydrake.multibody.tree import MultibodyForces

from ...kernels.arrays import Floats
from ..errors import ModelError

MAX_BODIES = 200
# The plant is never stepped, but only a discrete one keeps a model's constraints, where we can see them.
_TIME_STEP = 0.001
_SHOWN_COMPLAINTS = 5
_UNSUPPORTED_CONSTRAINT = re.compile(
    r"<(mimic|drake:mimic|drake:ball_constraint|drake:tendon_constraint|equality|tendon)(\s[^>]*)?>"
)


def parse_models(paths: Sequence[Path], gravity: Floats | None) -> tuple[Any, Any]:
    """A finalized plant and its scene graph. Raises `ModelError`, and warns of what Drake ignored."""
    plant, scene_graph = MultibodyPlant(_TIME_STEP), SceneGraph()
    plant.RegisterAsSourceForSceneGraph(scene_graph)
    parser = Parser(plant)
    parser.SetAutoRenaming(True)
    for path in paths:
        if not path.is_file():
            problem = "is a folder" if path.is_dir() else "does not exist"
            raise ModelError(f"{path}: the model file {problem}. Give a URDF, SDF, MJCF or .dmd.yaml file.")
        _refuse_constraints(path)
        with drake_errors(str(path)):
            parser.AddModels(str(path))
        require_few_bodies(plant, f"{path}: ")
    if gravity is not None:
        plant.mutable_gravity_field().set_gravity_vector(gravity)
    with drake_errors(", ".join(map(str, paths))):
        plant.Finalize()
    return plant, scene_graph


def require_few_bodies(plant: Any, where: str = "") -> None:
    """Before anything that takes time in the square or the cube of their number."""
    if (count := plant.num_bodies() - 1) > MAX_BODIES:
        raise ModelError(
            f"{where}the models have {count} bodies, and the limit is {MAX_BODIES}. "
            "Merge bodies that are welded together, or split the scene."
        )


def fingerprint(plant: Any) -> Floats:
    """Forces at one general state. They change with the physics, whichever included file it came from."""
    context = plant.CreateDefaultContext()
    x = plant.GetPositionsAndVelocities(context)
    plant.SetPositionsAndVelocities(context, x + 0.3 * np.cos(np.arange(len(x))))
    forces = MultibodyForces(plant)
    plant.CalcForceElementsContribution(context, forces)
    return plant.CalcInverseDynamics(context, np.ones(plant.num_velocities()), forces)


@contextlib.contextmanager
def drake_log() -> Iterator[list[str]]:
    """Keep Drake's log off standard error, and gather its warnings."""
    complaints: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        # Drake remarks on what some rigid shapes cannot do in deformable contact, which we never compute.
        if record.levelno >= logging.WARNING and "deformable contact" not in record.getMessage():
            complaints.append(" ".join(record.getMessage().split()))
        return False

    logger = logging.getLogger("drake")
    logger.addFilter(collect)
    try:
        yield complaints
    finally:
        logger.removeFilter(collect)


@contextlib.contextmanager
def drake_errors(where: str) -> Iterator[None]:
    """Turn what Drake raises into a `ModelError`, and what it logs into at most one warning."""
    try:
        with drake_log() as complaints:
            yield
    except ModelError:
        raise
    # Drake's failed assertions arrive as SystemExit.
    except (RuntimeError, ValueError, IndexError, SystemExit) as error:
        raise ModelError(_located(" ".join(str(error).split()), where)) from None
    # Drake would go on with the mass that the body's shapes have if they are made of water.
    if massless := next((text for text in complaints if "'mass > 0' failed" in text), None):
        place = massless.partition(": warning:")[0]
        raise ModelError(f"{place}: a body has a rotational inertia but no mass. Give it its mass.")
    if complaints:
        distinct = list(dict.fromkeys(complaints))
        lines = distinct[:_SHOWN_COMPLAINTS]
        if len(distinct) > len(lines):
            lines.append(f"and {len(distinct) - len(lines)} more")
        warnings.warn("\n  ".join([f"Drake warns about {where}:", *lines]), stacklevel=2)


def _located(message: str, where: str) -> str:
    """Drake's message, starting with the file, and with the line where that can be found."""
    found = re.match(r"(.+?):(\d+): error: (.*)", message)
    file, line, problem = found.groups() if found else (where, "0", message.removeprefix("error: "))
    # Drake says line 0 or 1 when it does not know.
    number = int(line) if int(line) > 1 else _line_of(problem, Path(file))
    return f"{file}:{number}: {problem}" if number else f"{file}: {problem}"


def _line_of(problem: str, file: Path) -> int | None:
    """Where the XML breaks, or else where a name that the message quotes first stands."""
    try:
        content = file.read_bytes()
        if "XML" in problem:
            expat.ParserCreate().Parse(content, True)
    except OSError:
        return None
    except expat.ExpatError as error:
        return error.lineno
    for name in re.findall(r"'([^' ]+)'", problem):
        if use := re.search(rb"[\"'>]%b[\"'<]" % re.escape(name.encode()), content):
            return content.count(b"\n", 0, use.start()) + 1
    return None


def _refuse_constraints(path: Path) -> None:
    """A plant does not tell which constraints it has, and the MJCF parser drops some. The text tells."""
    try:
        text = path.read_text(errors="replace")
    except OSError as error:
        raise ModelError(f"{path}: the model file cannot be read: {error.strerror}.") from None
    # Neither comments nor MJCF's defaults declare a constraint. Their line breaks stay, to count lines by.
    inert = r"<!--.*?-->|<default\b.*</default>|<(equality|tendon)\s*(/>|>\s*</\1>)"
    text = re.sub(inert, lambda match: "\n" * match[0].count("\n"), text, flags=re.DOTALL)
    found = _UNSUPPORTED_CONSTRAINT.search(text)
    if found:
        line = text.count("\n", 0, found.start()) + 1
        raise ModelError(
            f"{path}:{line}: the <{found[1]}> constraint is not supported. Remove it, and drive the joints "
            "that it couples or close the loop with a pin or a distance constraint."
        )
