"""Says what to do about a column that a file lacks."""

from ..errors import encoding_advice, quoted
from ..layout import field_of, label_of
from ..tables import names
from .channels import Planner
from .sources import setting
from .wrenches import is_wrench


def advice_on_missing(name: str, planner: Planner) -> str:
    """What to do about a column of ours that a file lacks."""
    label, matching = label_of(name), planner.matching
    if not matching.fields[label] and matching.strangers and not is_wrench([name]):
        body = names.nearest(label, matching.strangers) or matching.strangers[0]
        return (
            f"It has the bodies {names.listed(matching.strangers)}. "
            f"Say in [log] which one is {label}, as in {setting(label, body)}."
        )
    for field, choices in (("q1", '"wxyz" or "xyzw"'), ("rx", '"rotvec" or "rpy"')):
        if field_of(name) in ("qw", "theta") and (unclear := matching.fields[label].get(field)):
            return (
                f"{quoted(unclear[0].column.name)} and those beside it do not tell their convention. "
                f"Set rotation in [log] to {choices}."
            )
    claimed = {
        source.column
        for other, fields in matching.fields.items()
        for field, sources in fields.items()
        for source in sources
        if f"{other}.{field}" in planner.layout.columns
    }
    every = [column for table in matching.tables for column in table.columns]
    free = [column.name for column in every if column not in claimed and not names.is_time(column.name)]
    close = names.nearest(name, free) or names.nearest(field_of(name), free)
    found = f"The nearest is {quoted(close)}." if close else f"It has {names.listed(c.name for c in every)}."
    advice = encoding_advice("".join(free))
    return f"{found} Add the column, or name it in [log] as {setting(name, close or '...')}.{advice}"
