"""What `check` finds in a scene and its log, and how it is told."""
