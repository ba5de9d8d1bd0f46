"""The paper's own formulation in plain numpy: slow, readable, and the yardstick of the fast code."""

from .lcp import ContactLCP, contact_lcp
from .lemke import LCPError
from .linear_model import LinearModel, Rows, linear_model
from .solver import solve

__all__ = ["ContactLCP", "LCPError", "LinearModel", "Rows", "contact_lcp", "linear_model", "solve"]
