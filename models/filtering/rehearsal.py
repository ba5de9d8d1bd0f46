"""A dry run that reaches all compiled code, so that real steps need not compile or load any."""

import numpy as np

from .events import Event
from .table import Table


def rehearse(table: Table) -> None:
    """Track made-up readings, with the trees apart and then all in one island."""
    engine = table.engine
    scene, mechanism = engine.scene, engine.scene.mechanism
    readings = {
        i: np.array([1.0 * name.endswith(".qw") for name in s.columns]) for i, s in enumerate(scene.sensors)
    }
    upcoming = engine.path.continued(engine.path.filled(engine.path.unknown), engine.path.still, 0.0)
    state = engine.start
    for t in (0.0, 0.01, 0.6, 0.61):
        state = engine.advance(state, Event(t, readings, {}, {}, True), upcoming)
        table.values(state, table.parts(state))
