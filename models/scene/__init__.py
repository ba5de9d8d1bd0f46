"""What is in the world, and what measures it.

Plain facts, their checks and their file. Nothing here filters.
"""
