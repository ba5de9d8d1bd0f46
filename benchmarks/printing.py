"""The Markdown tables that the benchmarks print."""

import attrs
import numpy as np

from contactfilter.kernels.arrays import Floats


@attrs.frozen
class Figure:
    """A ratio, and the times behind it."""

    what: str
    ratio: float
    detail: str
    least: float = 0.0
    most: float = np.inf

    @property
    def holds(self) -> bool:
        return self.least <= self.ratio <= self.most

    def cells(self) -> list[str]:
        limit = f"at least {self.least:g}" if self.least else f"at most {self.most:g}"
        return [self.what, f"{self.ratio:.2f}", limit + ("" if self.holds else " (missed)"), self.detail]


def print_header(*cells: str) -> None:
    """Start a Markdown table."""
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def beside(found: Floats, reference: Floats) -> list[str]:
    """Errors, each with its ratio to the reference."""
    return [f"{x:.3g} ({x / base:.2f})" for x, base in zip(found, reference, strict=True)]
