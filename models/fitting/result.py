"""What a fit found."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import attrs

from ..scene.scene import Scene
from .scene_text import Edits, SceneText


@attrs.frozen
class FittedValue:
    """One number of a scene, and its 95% interval.

    If the logs do not bound it on both sides it is not `determined`. Then `low` to `high` is all that they
    leave open, and `value` is the `stated` one unless they rule that out.
    """

    value: float
    low: float
    high: float
    stated: float
    determined: bool

    def __str__(self) -> str:
        if self.determined:
            return f"{self.value:.4g} (95%: {self.low:.3g} to {self.high:.3g})"
        return f"{self.value:.4g} (not determined)"


@attrs.frozen(eq=False)
class Fit:
    """The result of `fit`.

    Attributes:
        scene: With the fitted values.
        values: By name, such as "friction", "friction cube:pusher" or "cube.position_std".
        notes: What a user should know about the fit, in plain words. Empty if all went well.
    """

    scene: Scene
    values: Mapping[str, FittedValue]
    notes: tuple[str, ...]
    _text: SceneText | None = attrs.field(repr=False)
    _edits: Edits = attrs.field(repr=False)

    def to_toml(self, folder: str | PathLike[str] = ".") -> str:
        """The scene's file with the fitted values, its comments, and model paths that work from `folder`."""
        if self._text is None:
            raise ValueError(
                "No file describes this scene, so there is none to edit. Use `scene` or `values`."
            )
        remarks = [f"{name} = {value}" for name, value in self.values.items()]
        return self._text.edited(self._edits, remarks, Path(folder))
