"""Settings of the whole process, which hold while a command runs."""

import codecs
import importlib.metadata
import locale
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from . import console

_BLAS_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Terminated(KeyboardInterrupt):
    """SIGTERM arrived. It unwinds as Ctrl-C does, so that unfinished files are removed."""


_stops: list[type[KeyboardInterrupt]] = []  # that have arrived within `stoppable`


def raise_if_stopped() -> None:
    """Call it before reporting an error: compiled code can turn a stop into an exception of its own."""
    if _stops:
        raise _stops[0]


def version() -> str:
    """The installed version of contactfilter."""
    return importlib.metadata.version("contactfilter")


@contextmanager
def handling(number: signal.Signals, handler: Any) -> Iterator[None]:
    """Handle a signal in the block. Only the main thread can, so on another this does nothing."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


@contextmanager
def stoppable() -> Iterator[None]:
    """Make SIGTERM raise `Terminated`, and see that neither it nor Ctrl-C gets lost."""
    hook, hears = sys.unraisablehook, signal.getsignal(signal.SIGINT) is signal.default_int_handler

    def stop(number: int, _: object) -> None:
        _stops.append(Terminated if number == signal.SIGTERM else KeyboardInterrupt)
        raise _stops[-1]

    def send_again(lost: Any) -> None:
        # Python drops an exception raised in a finalizer or a C callback, and numba runs many of those.
        if isinstance(lost.exc_value, KeyboardInterrupt):
            number = signal.SIGTERM if isinstance(lost.exc_value, Terminated) else signal.SIGINT
            threading.Timer(0.01, os.kill, (os.getpid(), number)).start()
        else:
            hook(lost)

    sys.unraisablehook = send_again
    try:
        with handling(signal.SIGTERM, stop), handling(signal.SIGINT, stop) if hears else nullcontext():
            yield
    except Exception:
        raise_if_stopped()
        raise
    finally:
        _stops.clear()
        sys.unraisablehook = hook


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Matrices here are so small that threads only slow them, and would change the order of sums."""
    from threadpoolctl import threadpool_limits

    # threadpoolctl reaches the libraries that are loaded, and the variables reach those that will be.
    with _environment(dict.fromkeys(_BLAS_VARIABLES, "1")), threadpool_limits(1, user_api="blas"):
        yield


@contextmanager
def unicode_locale() -> Iterator[None]:
    """Drake reads its own sources in the locale's encoding, and cannot be imported where that is ASCII."""
    if codecs.lookup(locale.getencoding()).name != "ascii":
        yield
        return
    before = locale.setlocale(locale.LC_CTYPE)
    with suppress(locale.Error):
        locale.setlocale(locale.LC_CTYPE, "C.UTF-8")
    try:
        with _environment({"LC_ALL": "C.UTF-8"}):  # For workers.
            yield
    finally:
        locale.setlocale(locale.LC_CTYPE, before)


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the wait when numba first compiles. Loading from its cache raises no event."""
    from numba.core import event

    from ..kernels import cache

    class Notice(event.Listener):
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                later = "" if cache.uncached else "; later runs reuse the result"
                console.say(f"compiling for this machine. This can take a minute{later}.")

        def on_end(self, _: object) -> None:
            """The next line of output shows that the wait is over."""

    with event.install_listener("numba:compile", Notice()):
        yield
