"""Expanding a xacro file, in a process of its own that is limited in time and memory."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree.ElementTree import Element

from ...errors import ModelError
from . import xml_tree
from .job import Job

CPU_SECONDS = 10
MEMORY = 200_000_000
_PATIENCE = 120  # seconds on the clock, for a busy machine
_MOST_PACKAGES = 50


def is_xacro(root: Element, path: Path) -> bool:
    """Expanded files often still declare the prefix, and unexpanded ones are not always named so."""
    return (
        path.suffix.lower() == ".xacro"
        or any(node.tag.startswith("xacro:") for node in root.iter())
        or any("$" in node.get(key, "") for node in root.iter("origin") for key in ("xyz", "rpy"))
    )


def expand(text: str, job: Job) -> Element:
    """The tree that a xacro file stands for. Raises `ModelError`."""
    path = job.model.path
    packages: dict[str, str] = {}
    for name, inside in re.findall(r"\$\(find ([\w-]+)\)/?([\w./-]*)", text):
        try:
            packages[name] = packages.get(name) or str(job.finder.package(name, inside))
        except ModelError:
            continue  # It may stand in a comment, or in a branch that is not taken.
    for _ in range(_MOST_PACKAGES):
        answer = _run(path, {"packages": packages, "args": dict(job.model.args)}, job.workshop.folder)
        if "xml" in answer:
            return xml_tree.parse(answer["xml"], path, numbered=False)
        missing = re.search(r"Package not found: ([\w.-]+)", answer["error"])
        if missing is None or missing[1] in packages:
            break
        try:
            packages[missing[1]] = str(job.finder.package(missing[1]))
        except ModelError as error:
            raise ModelError(f"{path}: {error}") from None
    raise ModelError(f"{path}: {_explained(answer['error'])}")


def _run(path: Path, request: dict[str, object], empty: Path) -> dict[str, str]:
    limits = {"seconds": CPU_SECONDS, "memory": MEMORY, "size": xml_tree.MAX_BYTES}
    # All packages are found here, by the rules that hold for meshes. So ROS is given nowhere to look.
    hidden = dict.fromkeys(("ROS_ROOT", "ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH"), str(empty))
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(Path(__file__).with_name("macros_worker.py"))],
            input=json.dumps(request | limits | {"file": str(path.absolute())}),
            capture_output=True,
            text=True,
            env=os.environ | hidden,
            timeout=_PATIENCE,
        )
    except subprocess.TimeoutExpired:
        return {"error": "MemoryError"}
    if done.returncode:
        stopped = done.returncode < 0 or "MemoryError" in done.stderr
        return {"error": "MemoryError" if stopped else (done.stderr.strip().splitlines() or [""])[-1]}
    return json.loads(done.stdout)


def _explained(error: str) -> str:
    if "MemoryError" in error:
        return (
            f"the xacro expansion is too large. It may take {CPU_SECONDS} s and {MEMORY // 10**6} MB, "
            f"and give {xml_tree.MAX_BYTES:,} bytes. Check its macros."
        )
    if "recursion" in error.lower():
        return "a xacro include or macro refers to itself without end. Break that loop."
    if missing := re.search(r"Undefined substitution argument (\S+)", error):
        name = missing[1]
        return f'xacro needs the argument {name}. Give it in [[model]], as args = {{{name} = "..."}}.'
    return f"xacro cannot expand it: {' '.join(error.split())[:500]}"
