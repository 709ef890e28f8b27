# Distance from the odometry, direction from a compass.
/**/amcl:
  ros__parameters:
    robot_model_type: compass
    imu_topic: imu/data
    compass_offset: 0.0
    compass_sigma: 0.05
