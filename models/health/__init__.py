"""Noticing during tracking that the particles have lost a body, and finding it again.

`diagnosis` says afterwards why.
"""
