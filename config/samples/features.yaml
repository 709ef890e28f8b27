# Lines and corners alone: the raw scan neither refines nor moves the pose.
/**/amcl:
  ros__parameters:
    laser_model_type: features
    refine_pose: false
    allow_jumps: false
