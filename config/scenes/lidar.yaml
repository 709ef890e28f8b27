# A lidar robot in an office with a few people. It is not told where it starts.
format: 1
world: ../../maps/office_walls.yaml
map: ../../maps/office.yaml
start: [2.8, 2.0, 0.0]
robot: {speed: 0.8}
odometry: {distance_scale: 1.02, turn_scale: 0.98, drift: 0.01}
sensors:
  - {type: lidar, topic: scan, frame: laser, mount: [0.12, 0, 0.25, 0, 0, 0], sweep: 0.1, missing: 0.02, random: 0.005}
people: {count: 5}
goals: [[8.5, 1.9], [14.6, 3.2], [11.0, 5.4], [6.6, 8.2], [1.5, 5.2]]
