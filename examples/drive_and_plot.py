from robot_localization_pf import Simulator, load_scene, plot_simulation

robot = Simulator(load_scene('tof'), seed=1)
truth, odometry = [], []
for _ in range(40):
    is_wall_near = (left := robot.reading('tof/left')) and left.range_m < 1.0
    robot.drive(0.3, -0.5 if is_wall_near else 0.5)
    robot.run(0.1)
    truth.append(robot.truth)
    odometry.append(robot.scene.start @ robot.odometry)
plot_simulation(robot, truth=truth, odometry=odometry).savefig('drive.png')
print(f'The odometry is {100 * odometry[-1].distance_to(truth[-1]):.1f} cm off.')
