"""Model and mesh files as their makers ship them, turned into files that Drake reads.

Each format has a module that edits a copy of its tree. What Drake has no tag for, and what was mended or
ignored, travels beside the copy in a `Findings`. Nothing here builds a plant or writes to the user's files.
"""
