"""ROS bags: their messages, their tf frames, and the tables that they offer. Slow to import."""
