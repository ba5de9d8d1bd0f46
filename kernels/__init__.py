"""What compiled code is written with: decorators, small vectors and loops.

Nothing here is public, or knows of filters or physics.
"""
