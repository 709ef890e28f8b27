# A 3D lidar from Velodyne, Ouster, Hesai or Livox. Its clouds are de-skewed by the times of their points.
/**/amcl:
  ros__parameters:
    cloud_topics: [points]
    cloud_min_height: 0.3  # The band should hold what the map shows, and neither floor nor ceiling.
    cloud_max_height: 1.5
    laser_min_range: 0.5  # The robot's own body is nearer.
