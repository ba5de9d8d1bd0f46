"""Parse the command line, and run a subcommand so that it ends with one message and a status."""

import argparse
import signal
import warnings
from collections.abc import Sequence
from types import ModuleType

from . import check, console, demo, evaluate, fit, init, process, reproduce, simulate, track

# Each module has a docstring, `add_arguments(parser)` and `run(args) -> int`. Slow imports go inside `run`.
COMMANDS: dict[str, ModuleType] = {
    "demo": demo,
    "init": init,
    "check": check,
    "track": track,
    "simulate": simulate,
    "evaluate": evaluate,
    "reproduce": reproduce,
    "fit": fit,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status: 0, 1 for a failure, 2 for bad usage, 128 + a signal."""
    try:
        args = _parser().parse_args(argv)
    except SystemExit as ending:
        return int(ending.code or 0)
    try:
        with (
            process.stoppable(),
            process.unicode_locale(),
            process.one_blas_thread(),
            process.compile_notice(),
            warnings.catch_warnings(),
        ):
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            return int(COMMANDS[args.command].run(args))
    except KeyboardInterrupt as stop:
        console.say("stopped. Finished outputs are kept, and none is half written.")
        return 128 + (signal.SIGTERM if isinstance(stop, process.Terminated) else signal.SIGINT)
    except console.EXPECTED as error:
        console.fail(console.describe(error))
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="contactfilter", description="Track rigid bodies through contact.")
    parser.add_argument("--version", action="version", version=f"contactfilter {process.version()}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        # An abbreviated option in a script would break when a later release adds a like-named one.
        command = commands.add_parser(name, help=summary, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
    return parser
