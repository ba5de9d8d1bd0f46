"""Scenes, sensors and trackers."""
