"""Options that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

_TRACKER_CHOICES = {
    "method": (("truncated", "ccrbpf", "crbpf"), "how contact constrains each particle"),
    "backend": (("auto", "drake", "compiled", "mujoco"), "what computes inertia and contacts"),
    "kalman": (("compiled", "filterpy"), "what runs the Kalman steps"),
}


def whole_number(least: int) -> Callable[[str], int]:
    """An argparse type for integers from `least` up."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return parse


def address(text: str) -> str:
    """An argparse type for a scheduler. Dask would fill in a missing host or port with one of its own."""
    try:
        parts = urlsplit(text if "://" in text else f"tcp://{text}")
        complete = parts.scheme in ("tcp", "tls") and parts.hostname and parts.port
    except ValueError:
        complete = False
    if not complete:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form tcp://HOST:PORT or tls://HOST:PORT")
    return text


def html_file(text: str) -> Path:
    """An argparse type for a report. Without the check, a forgotten name would have a log replaced."""
    if Path(text).suffix.lower() not in (".html", ".htm"):
        raise argparse.ArgumentTypeError(f"{text!r} does not end in .html")
    return Path(text)


def add_tracker_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that `tracker_options` reads."""
    group = parser.add_argument_group("filter")
    for name, (choices, meaning) in _TRACKER_CHOICES.items():
        group.add_argument(f"--{name}", choices=choices, default=choices[0], help=f"{meaning} (%(default)s)")
    group.add_argument("--particles", type=whole_number(1), metavar="N", help="more are slower and steadier")
    group.add_argument(
        "--seed", type=whole_number(0), default=0, metavar="S", help="the same seed gives the same bytes (0)"
    )


def tracker_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Tracker`."""
    return {name: getattr(args, name) for name in (*_TRACKER_CHOICES, "particles", "seed")}
