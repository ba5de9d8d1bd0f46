"""What the dynamics raise."""


class ModelError(ValueError):
    """A model cannot be loaded or used. The message names the part and the fix."""
