/**/amcl:
  ros__parameters:
    sensors.left.range_scale: 1.04
    sensors.left.range_offset: 0.018856
    sensors.left.z_hit: 0.99701
    sensors.left.z_short: 0.00099714
    sensors.left.z_max: 0.00099714
    sensors.left.z_rand: 0.00099714
    sensors.left.sigma_hit: 0.018706
    sensors.right.range_scale: 1.0
    sensors.right.range_offset: 0.0
    sensors.right.z_hit: 0.99701
    sensors.right.z_short: 0.00099706
    sensors.right.z_max: 0.00099706
    sensors.right.z_rand: 0.00099706
    sensors.right.sigma_hit: 0.010439
