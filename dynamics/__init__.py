"""Rigid-body dynamics with contact."""
