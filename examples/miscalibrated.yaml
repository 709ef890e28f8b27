# A robot whose errors are known, for trying `pfloc calibrate`: it should find the values below.
format: 1
world: ../maps/office_walls.yaml
start: [2.8, 2.0, 0.0]
odometry: {distance_scale: 1.04, turn_scale: 0.95}
sensors:
  - {type: lidar, topic: scan, rate: 5, range_offset: 0.03, yaw_offset: 0.02}
route: [[8.5, 1.9], [12.5, 1.7], [12.0, 5.2], [9.1, 5.2], [9.1, 2.0], [6.5, 2.0]]
parameters: {set_initial_pose: true, initial_pose.x: 2.8, initial_pose.y: 2.0}
