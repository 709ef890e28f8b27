# The office has been rebuilt since it was mapped: walls have been taken out, the furniture has moved, there are new
# shelves and crates, and the room to the east was never mapped. On the way, the wheels slip.
format: 1
world: ../../maps/office_walls.yaml
map: ../../maps/office.yaml
changes:
  removed:
    - [5.4, 0.05, 5.75, 3.95]
    - [3.6, 6.3, 6.3, 9.95]
  moved:
    - [7.1, 0.05, 9.5, 0.7, -4.6, 0.0]
    - [0.6, 8.1, 2.4, 9.3, 0.4, -0.8]
  added:
    - [6.3, 0, 6.3, 1.0, 10.2, 1.0, 10.2, 0]
    - [6.2, 3.1, 8.2, 3.1, 8.2, 3.6, 6.2, 3.6, 6.2, 3.1]
    - [5.3, 8.9, 7.1, 8.9, 7.1, 9.5, 5.3, 9.5, 5.3, 8.9]
    - [3.3, 8.7, 4.0, 8.5, 4.2, 9.2, 3.5, 9.4, 3.3, 8.7]
    - [7.7, 5.8, 9.3, 5.8, 9.3, 6.25, 7.7, 6.25, 7.7, 5.8]
  unmapped:
    - [11.1, -2, 17, 4.6]
start: [2.8, 2.0, 0.0]
robot: {speed: 0.8}
odometry: {distance_scale: 1.02, turn_scale: 0.98, drift: 0.01}
wheel_faults:
  - {kind: slip, from: 4, until: 7, factor: 1.6}
sensors:
  - {type: lidar, topic: scan, frame: laser, mount: [0.12, 0, 0.25, 0, 0, 0], sweep: 0.1, missing: 0.02, random: 0.005}
people: {count: 3}
goals: [[8.5, 1.9], [14.6, 2.6], [14.4, 5.0], [11.0, 5.2], [6.4, 7.8], [2.9, 7.1], [3.1, 5.2]]
parameters: {set_initial_pose: true, initial_pose.x: 2.8, initial_pose.y: 2.0}
