"""ROS bags: their files, messages, clocks and tf frames, and the tables that they offer."""
