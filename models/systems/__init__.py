"""Drake blocks: the tracker and simulated sensors, for use in a diagram.

Only ports and their wiring belong here.
"""
