# A lidar, with fixes from a ceiling camera and from GNSS through navsat_transform. Both are in the map's frame.
/**/amcl:
  ros__parameters:
    scan_topic: scan
    pose_topics: [ceiling_camera/pose, odometry/gps]
