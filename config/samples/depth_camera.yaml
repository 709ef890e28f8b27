# A depth camera, scored by projective signed distance. Its camera_info lies beside the image.
/**/amcl:
  ros__parameters:
    depth_topics: [camera/depth/image_rect_raw]
    cloud_min_height: 0.15
    cloud_max_height: 1.2
    sensors.depth.laser_max_range: 6.0
