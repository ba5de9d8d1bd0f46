"""What the dynamics raise."""

import contextlib
from collections.abc import Iterator


class ModelError(ValueError):
    """A model cannot be loaded or used. The message names the part and the fix."""

    model: int | None = None  # the place of the file at fault among those given, if it is one file's


class UnitsError(ModelError):
    """A mesh is plainly not in metres."""


@contextlib.contextmanager
def blaming(model: int) -> Iterator[None]:
    """Put a fault that is raised inside down to one of the files."""
    try:
        yield
    except ModelError as error:
        error.model = model
        raise
