# Two lidars. The rear one is noisier, and is missing from TF.
/**/amcl:
  ros__parameters:
    scan_topics: [scan_front, scan_rear]
    sensor_mounts: ['rear_laser -0.3 0 0.2 0 0 3.1416']
    sensors.scan_rear.sigma_hit: 0.15
