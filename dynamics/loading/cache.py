"""Where prepared models and meshes are kept between runs."""

import os
import tempfile
from pathlib import Path

import platformdirs

VARIABLE = "CONTACTFILTER_CACHE"
_spare: list[tempfile.TemporaryDirectory[str]] = []


def cache_folder(kind: str) -> Path:
    """A folder that can be written to. Where the user has none, it lasts as long as the process."""
    folder = Path(os.environ.get(VARIABLE) or platformdirs.user_cache_dir("contactfilter")) / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    except OSError:
        pass
    if not _spare:
        _spare.append(tempfile.TemporaryDirectory(prefix="contactfilter-"))
    folder = Path(_spare[0].name) / kind
    folder.mkdir(exist_ok=True)
    return folder
