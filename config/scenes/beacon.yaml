# A robot that measures only its distance to five radio beacons. Ranges give no heading at a standstill, so it
# drives a short route before it makes for its goals.
format: 1
world: ../../maps/office_walls.yaml
map: ../../maps/office.yaml
landmarks: ../../maps/office_beacons.yaml
start: [2.0, 5.2, 0.0]
robot: {speed: 0.6}
odometry: {distance_scale: 1.02, turn_scale: 0.98, drift: 0.01}
sensors:
  - {type: beacons, topic: beacons, mount: [0, 0, 0, 0, 0, 0], rate: 5, missing: 0.1, random: 0.02}
route: [[5.0, 5.2]]
goals: [[12.0, 5.3], [14.0, 2.0], [8.5, 1.9], [2.8, 2.0]]
