"""Messages and progress, all on standard error."""

import os
import sys
import traceback
from typing import Any

# What bad input, a full machine or an incomplete installation raises. Anything else is a bug of ours.
EXPECTED = (ValueError, ArithmeticError, OSError, MemoryError, ImportError)


class UsageError(ValueError):
    """The arguments do not fit together. The message says how to change them."""


def say(text: str) -> None:
    """Print a message without breaking a progress bar."""
    from tqdm import tqdm

    # Names come from files, and must not send escape sequences to the terminal.
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    tqdm.write(f"contactfilter: {shown}", file=sys.stderr)


def warn(text: str) -> None:
    """Print a warning on one line."""
    say("warning: " + " ".join(line.strip() for line in text.splitlines()))


def fail(text: str) -> None:
    """Print an error."""
    say(f"error: {text}")


def describe(error: BaseException) -> str:
    """An error in a user's words. Bugs keep their traceback, as do all if CONTACTFILTER_TRACEBACK is set."""
    if not isinstance(error, EXPECTED) or os.environ.get("CONTACTFILTER_TRACEBACK"):
        return "".join(traceback.format_exception(error)).rstrip()
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer --particles or --jobs."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error)


def progress_bar(label: str, total: float) -> Any:
    """A tqdm bar that takes fractions, and shows only on a terminal."""
    from tqdm import tqdm

    shape = "{desc} {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    return tqdm(desc=label, total=total, bar_format=shape, file=sys.stderr, disable=None, leave=False)
