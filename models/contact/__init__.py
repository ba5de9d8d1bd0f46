"""The switching model that the RBPF runs: bodies in contact, and how real ones stray from that.

Noise terms, lasting physical values and the constraints on a state belong here.
"""
