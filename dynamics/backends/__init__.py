"""The backends that ship with the package."""

from collections.abc import Callable

from ..backend import Backend
from ..errors import ModelError
from ..mechanism import Mechanism

__all__ = ["BACKEND_NAMES", "BackendFactory", "make_backend"]

BackendFactory = Callable[[Mechanism], Backend]
BACKEND_NAMES = ("auto", "drake", "compiled", "mujoco")


def make_backend(name: str | BackendFactory, mechanism: Mechanism) -> Backend:
    """Build a backend by name, or with your own function of the mechanism.

    "auto" is "compiled" where that can model the mechanism, and "drake" elsewhere. Raises `ModelError`.
    """
    if callable(name):
        return name(mechanism)
    if name == "auto":
        name = "drake" if mechanism.drake_only_parts() else "compiled"
    # Each is imported only when asked for: MuJoCo is optional, and none should wait for another's library.
    if name == "compiled":
        from .compiled import CompiledBackend

        return CompiledBackend(mechanism)
    if name == "drake":
        from .drake import DrakeBackend

        return DrakeBackend(mechanism)
    if name == "mujoco":
        from .mujoco import MujocoBackend

        return MujocoBackend(mechanism)
    raise ModelError(f"There is no backend named '{name}'. Choose one of: {', '.join(BACKEND_NAMES)}.")
