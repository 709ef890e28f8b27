from robot_localization_pf import DistanceField, Localizer, Observation, Simulator, load_scene

robot = Simulator(load_scene('lidar', sensors=[{'type': 'lidar'}]))  # stands in for yours
localizer = Localizer(DistanceField(robot.scene.grid))  # or DistanceField(load_map('my_map.yaml'))
robot.drive(0.3, 0.1)
for _ in range(50):
    robot.run(0.1)
    scan = robot.reading('scan')
    seen = Observation.from_ranges(scan.stamp_ns, scan.ranges_m, scan.bearings_rad, scan.range_max_m)
    estimate = localizer.update(robot.odometry, seen)
print(f'{estimate.state} at {estimate.pose}, {100 * estimate.pose.distance_to(robot.truth):.1f} cm off')
