"""Value types that are made in every step."""

import functools
from typing import TYPE_CHECKING

import attrs

# `attrs.frozen` for the type checker alone: guarding the fields at run time triples the cost of making one.
if TYPE_CHECKING:
    from attrs import frozen as record
else:
    record = functools.partial(attrs.define, on_setattr=attrs.setters.NO_OP)

__all__ = ["record"]
