# No odometry: the commanded speeds stand in for it.
/**/amcl:
  ros__parameters:
    robot_model_type: velocity
    twist_topic: cmd_vel
    velocity_alpha1: 0.05
    velocity_alpha4: 0.1
