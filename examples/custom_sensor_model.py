import numpy as np

from robot_localization_pf import DistanceField, Localizer, Observation, Settings, Simulator, load_scene


class CauchyModel:
    """Scores each end by its distance to a wall, with heavier tails than a Gaussian has."""

    def __init__(self, field):
        self.field = field

    def log_likelihoods(self, poses, observation):
        x, y, yaw = poses[:, :, None]
        ahead, left = observation.spread(30)[2:]
        ends = np.array([x + np.cos(yaw) * ahead - np.sin(yaw) * left, y + np.sin(yaw) * ahead + np.cos(yaw) * left])
        return -np.log1p((self.field.distance_at(ends) / 0.1) ** 2).sum(axis=1)


robot = Simulator(load_scene('lidar', sensors=[{'type': 'lidar'}]))
field = DistanceField(robot.scene.grid)
localizer = Localizer(field, Settings().with_parameters({'refine_pose': False}), sensor_model=CauchyModel(field))
localizer.set_pose(robot.truth)
robot.drive(0.3, 0.1)
for _ in range(50):
    robot.run(0.1)
    scan = robot.reading('scan')
    seen = Observation.from_ranges(scan.stamp_ns, scan.ranges_m, scan.bearings_rad, scan.range_max_m)
    estimate = localizer.update(robot.odometry, seen)
print(f'{100 * estimate.pose.distance_to(robot.truth):.1f} cm off')
