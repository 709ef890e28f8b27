# VL53L5CX sensors: one as a cloud, one as an 8 x 8 depth image.
/**/amcl:
  ros__parameters:
    cloud_topics: [tof/front/points]
    depth_topics: [tof/rear/depth]
    cloud_min_height: 0.05
