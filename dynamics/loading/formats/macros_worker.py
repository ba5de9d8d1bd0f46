"""The process that `macros.py` starts. It answers one request in JSON, and imports nothing of ours."""

import contextlib
import json
import os
import resource
import signal
import sys
from pathlib import Path
from typing import Any


def _limit(seconds: int, memory: int) -> None:
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    # macOS refuses a limit on memory. The time limit still holds there.
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))


def _expand(request: dict[str, Any]) -> dict[str, str]:
    import xacrodoc

    _limit(request["seconds"], request["memory"])
    xacrodoc.packages.update_package_cache(request["packages"])
    os.chdir(Path(request["file"]).parent)  # where relative includes start
    try:
        with contextlib.redirect_stdout(sys.stderr):
            text = Path(request["file"]).read_text("utf-8-sig", "replace").lstrip()
            document = xacrodoc.XacroDoc.from_string(text, subargs=request["args"], resolve_packages=False)
        xml = document.dom.toxml()
    # An expression in the file can raise anything.
    except Exception as error:
        return {"error": "MemoryError" if isinstance(error, MemoryError) else str(error) or repr(error)}
    return {"xml": xml} if len(xml) <= request["size"] else {"error": "MemoryError"}


if __name__ == "__main__":
    json.dump(_expand(json.load(sys.stdin)), sys.stdout)
