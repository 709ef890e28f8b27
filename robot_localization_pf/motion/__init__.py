"""Motion models: how a step of odometry moves poses."""
