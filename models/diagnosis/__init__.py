"""Saying in plain words why readings and model disagreed, and what mends it.

It reads the record that `health` keeps, and changes no estimate.
"""
