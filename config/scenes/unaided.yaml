# A robot with one ToF sensor to each side, and no start pose. Its particles begin all over the map and gather as it
# drives.
format: 1
world: ../../maps/office_walls.yaml
map: ../../maps/office.yaml
start: [1.0, 5.3, 0.0]
robot: {radius: 0.12, speed: 0.5}
odometry: {distance_scale: 1.02, turn_scale: 0.98, drift: 0.01}
sensors:
  - {type: range, topic: tof/left, mount: [0, 0.1, 0.15, 0, 0, 1.5708]}
  - {type: range, topic: tof/right, mount: [0, -0.1, 0.15, 0, 0, -1.5708]}
route: [[11.5, 5.3], [11.5, 2.5]]
