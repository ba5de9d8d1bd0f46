"""Runs the command as `python -m contactfilter.cli`."""

import sys

from . import main

if __name__ == "__main__":
    sys.exit(main())
