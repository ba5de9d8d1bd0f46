"""What a faulty scene raises."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..dynamics.errors import ModelError

Key = tuple[str | int, ...]


class SceneError(ValueError):
    """A scene cannot be used. The message names the fault and the fix.

    `key` is the way to the faulty value in a scene file, such as ("sensor", 0, "body").
    """

    def __init__(self, message: str, key: Key = ()) -> None:
        super().__init__(message)
        self.key = key


@contextmanager
def within(*key: str | int) -> Iterator[None]:
    """Blame `key` for a fault raised inside, so that a file's reader can find its line."""
    try:
        yield
    except SceneError as error:
        error.key = (*key, *error.key)
        raise
    except ModelError as error:
        raise SceneError(str(error), key) from error
