"""From model files or a Drake plant to a `Mechanism`.

Whatever has to know of a file format, a mesh or Drake's parser belongs here.
"""
