"""A reading as a linear observation of a particle, and what a simulated sensor would read.

The equations of a new kind of sensor belong here, and its keys in `scene`.
"""
