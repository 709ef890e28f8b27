# A small robot with one multizone ToF sensor ahead and three single-zone ones around it.
format: 1
world: ../../maps/office_walls.yaml
map: ../../maps/office.yaml
start: [2.8, 2.0, 0.0]
robot: {radius: 0.12, speed: 0.5}
odometry: {distance_scale: 1.02, turn_scale: 0.98, drift: 0.01}
sensors:
  - {type: multizone, topic: tof/front, mount: [0.1, 0, 0.15, 0, 0, 0], missing: 0.03}
  - {type: range, topic: tof/left, mount: [0, 0.1, 0.15, 0, 0, 1.5708], missing: 0.03, random: 0.01}
  - {type: range, topic: tof/right, mount: [0, -0.1, 0.15, 0, 0, -1.5708], missing: 0.03, random: 0.01}
  - {type: range, topic: tof/back, mount: [-0.1, 0, 0.15, 0, 0, 3.1416], missing: 0.03, random: 0.01}
goals: [[8.5, 1.9], [9.1, 5.2], [1.5, 5.2], [2.8, 2.0]]
parameters: {set_initial_pose: true, initial_pose.x: 2.8, initial_pose.y: 2.0}
