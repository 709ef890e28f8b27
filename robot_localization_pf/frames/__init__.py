"""Where is each sensor, and when? The transform tree, the frames of the robot, and rigid motions."""
