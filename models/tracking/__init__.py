"""From rows to steps of the RBPF, and from beliefs to rows.

The order of time, the start, islands of bodies and smoothing belong here.
"""
