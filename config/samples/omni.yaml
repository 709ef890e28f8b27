# A robot that can move sideways.
/**/amcl:
  ros__parameters:
    robot_model_type: nav2_amcl::OmniMotionModel
    alpha5: 0.02
