"""Track live: rows in on standard input, and an estimate out for each at once."""

import gc
import os
import select
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from ..models import Tracker
from ..recordings.limits import MAX_LINE
from ..recordings.live import Stream
from ..scenarios.logs import layout_of
from . import console

_STANDARD_INPUT, _STANDARD_OUTPUT = 0, 1
_NOTICEABLE = 0.5  # seconds behind


class Backlog:
    """How much longer the rows took than their times span, since the input was last found empty."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._least: float | None = None
        self._told = 0.0

    def caught_up(self) -> None:
        self._least, self._told = None, 0.0

    def news(self, t: float) -> float | None:
        """After the estimate at `t`: the seconds behind, when that is noticeable and whenever it doubles."""
        lag = self._clock() - t
        self._least = lag if self._least is None else min(self._least, lag)
        behind = lag - self._least
        if behind < max(_NOTICEABLE, 2 * self._told):
            return None
        self._told = behind
        return behind


def run(tracker: Tracker) -> int:
    """Answer until either pipe is closed. The status is 1 if no line was a row, or the filter failed."""
    stream, backlog = Stream(layout_of(tracker.scene), tracker.columns), Backlog()
    if keys := sorted(tracker.scene.log):
        console.warn(f"[log] ({', '.join(keys)}) is for files. A stream has our column names, and SI units.")
    tracker.warm_up()
    gc.freeze()  # A full collection of all that is loaded by now would hold up a row.
    console.say("warm, and reading rows from standard input.")
    is_live = not stat.S_ISREG(os.fstat(_STANDARD_INPUT).st_mode)
    answered = skipped = failed = 0
    heading = ""
    with suppress(BrokenPipeError, ConnectionResetError):
        for number, line in enumerate(_lines(backlog.caught_up), 1):
            dropped = tracker.dropped
            try:
                if len(line) > MAX_LINE:
                    raise ValueError(f"it has more than {MAX_LINE:,} characters")
                row = stream.row(line.decode(errors="replace"))
                estimate = tracker.step(*row) if row else None
            except (ValueError, ArithmeticError) as error:
                console.warn(f"line {number} is skipped: {str(error).rstrip('.')}.")
                skipped, failed = skipped + 1, failed + isinstance(error, ArithmeticError)
                continue
            if estimate is None:
                _send("" if heading else (heading := stream.heading))
                continue
            _send(stream.answer(values := estimate.values.tolist()))
            answered += 1
            # At the first, the tenth, the hundredth: a sender whose clock is off makes every row late.
            if tracker.dropped > dropped and str(tracker.dropped).rstrip("0") == "1":
                console.warn(f"line {number} came too late to be used ({tracker.dropped} so far).")
            if is_live and (behind := backlog.news(values[0])):
                console.warn(
                    f"{behind:.1f} s behind at line {number}. Send fewer rows, or use fewer --particles."
                )
        for remark in tracker.summary() if answered else ():
            console.warn(remark)
    if skipped and not answered:
        console.fail("no line of the input was a row.")
    return int(bool(failed or (skipped and not answered)))


def _lines(on_wait: Callable[[], None]) -> Iterator[bytes]:
    """Each line as soon as it is whole. Python's own buffer would hide whether more are waiting."""
    rest = b""
    while True:
        if not select.select([_STANDARD_INPUT], [], [], 0)[0]:
            on_wait()
            select.select([_STANDARD_INPUT], [], [])
        if not (piece := os.read(_STANDARD_INPUT, 2**16)):
            break
        *lines, rest = (rest + piece).split(b"\n")
        rest = rest[: MAX_LINE + 1]
        yield from lines
    if rest:
        yield rest


def _send(text: str) -> None:
    """Past Python's buffer, which would complain at exit about a closed pipe."""
    data = text.encode()
    while data:
        select.select([], [_STANDARD_OUTPUT], [])  # Some callers hand over a pipe that does not block.
        with suppress(BlockingIOError):
            data = data[os.write(_STANDARD_OUTPUT, data) :]
