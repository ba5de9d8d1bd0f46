"""What `init` makes of the models and the log, and the scene file that it writes."""
