"""Refining the poses of cameras from bodies that lie still, by least squares.

Six values that depend on each other are beyond a search of the filter's noisy evidence. But a body at rest is
in one place from wherever it is seen, and touches what it lies on, and that takes no filter.
"""
