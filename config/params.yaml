# Every parameter, at its default. Made by `pfloc parameters`.
/**/amcl:
  ros__parameters:

    # --- Frames
    # The map's frame.
    global_frame_id: 'map'
    # The odometry's frame.
    odom_frame_id: 'odom'
    # The robot's frame. Without a `base_footprint`, `base_link`.
    base_frame_id: 'base_footprint'

    # --- Inputs
    # The `LaserScan` topic. The default is dropped once a list of topics is set.
    scan_topic: 'scan'
    # Several `LaserScan` topics, in place of `scan_topic`.
    scan_topics: ['']
    # `PointCloud2` topics.
    cloud_topics: ['']
    # `Range` topics of sonars and ToF.
    range_topics: ['']
    # Depth `Image` topics, each with a `camera_info` beside it.
    depth_topics: ['']
    # `MarkerArray` topics of landmarks seen; a marker's `id` is the landmark's.
    marker_topics: ['']
    # `PoseArray` topics of landmarks seen, without ids.
    point_topics: ['']
    # `Range` topics of radio beacons; `frame_id` is the landmark's id.
    beacon_topics: ['']
    # `PoseWithCovarianceStamped` or `Odometry` topics of outside fixes, in the map's frame.
    pose_topics: ['']
    # The frame of the robot's antenna. Empty: the base.
    beacon_frame_id: ''
    # The landmark map.
    landmarks_file: ''
    # Lowest point of a cloud or a depth image that is used, m above the base.
    cloud_min_height: 0.1
    # Highest such point, m above the base.
    cloud_max_height: 1.5
    # An `Odometry` topic to use in place of TF. Empty: TF, or the topic `odom` while TF has no odometry.
    odom_topic: ''
    # A `Twist`, `TwistStamped` or `Odometry` topic whose speeds stand in for odometry.
    twist_topic: ''
    # The robot stands once a speed is this old, s.
    twist_timeout: 0.5
    # The `Imu` topic of the `compass` motion model.
    imu_topic: 'imu'
    # Mounts on the base that TF lacks, each as `frame x y z roll pitch yaw`.
    sensor_mounts: ['']
    # Order in time of the rays of a scan: `forward`, `reverse`, `off`, or `auto` for whichever fits the map. `off` holds for clouds too.
    deskew: 'auto'
    # The `OccupancyGrid` topic.
    map_topic: 'map'
    # A map file to load and publish on `map_topic`.
    yaml_filename: ''
    # Ignore every map after the first.
    first_map_only: false

    # --- Start pose
    # Start at `initial_pose.*`.
    set_initial_pose: false
    # Start position, m.
    initial_pose.x: 0.0
    # Start position, m.
    initial_pose.y: 0.0
    # Start heading, rad.
    initial_pose.yaw: 0.0
    # Its variance, m².
    initial_pose.covariance_x: 0.04
    # Its variance, m².
    initial_pose.covariance_y: 0.04
    # Its variance, rad².
    initial_pose.covariance_yaw: 0.02
    # Forget the pose at every configure, and leave the saved pose unused.
    always_reset_initial_pose: false
    # Start at the saved pose if it fits the scan. `set_initial_pose` wins.
    initialize_at_saved_pose: true
    # Where the pose is saved. Empty: a file per node and domain under `$ROS_HOME`.
    saved_pose_filepath: ''
    # How often the pose is saved, Hz. 0 or less: never.
    save_pose_rate: 0.5

    # --- Search and recovery
    # Search the map when there is no initial pose.
    search_at_start: true
    # Leave a pose that no longer fits for a distant one that does.
    allow_jumps: true
    # Rectangles `x_min y_min x_max y_max` that a search may put the robot in. Empty: anywhere.
    jump_regions: ['']

    # --- Filter
    # Or `grid`, the histogram filter.
    filter_type: 'particle'
    # Fewest particles.
    min_particles: 500
    # Most particles that follow a pose. A search adds its own.
    max_particles: 2000
    # Error bound of KLD sampling.
    pf_err: 0.05
    # Normal quantile of KLD sampling: z itself, not a probability.
    pf_z: 0.99
    # Resample at most on every Nth update, once the weights have grown uneven.
    resample_interval: 1
    # Or `roulette`.
    resample_method: 'low_variance'
    # Side of a cell of the grid filter, m.
    grid_cell_size: 0.2
    # Headings of the grid filter.
    grid_headings: 36
    # Travel that triggers a particle update, m.
    update_min_d: 0.02
    # Turn that triggers a particle update, rad.
    update_min_a: 0.02
    # Match scans to the walls, starting from the estimate.
    refine_pose: true
    # Also match scans between which good wheels could carry the pose. Costs CPU.
    match_every_scan: false
    # Seed of all randomness. -1 draws one and logs it.
    random_seed: 0

    # --- Motion model
    # Or `nav2_amcl::OmniMotionModel`, `velocity` or `compass`.
    robot_model_type: 'nav2_amcl::DifferentialMotionModel'
    # Heading variance per squared turn.
    alpha1: 0.02
    # Heading variance per squared travel.
    alpha2: 0.02
    # Position variance per squared travel.
    alpha3: 0.02
    # Position variance per squared turn.
    alpha4: 0.003
    # Sideways variance per squared travel (omni only).
    alpha5: 0.02
    # Variance of v per v² (`velocity`).
    velocity_alpha1: 0.02
    # Variance of v per ω².
    velocity_alpha2: 0.005
    # Variance of ω per v².
    velocity_alpha3: 0.02
    # Variance of ω per ω².
    velocity_alpha4: 0.05
    # Variance of the final rotation per v².
    velocity_alpha5: 0.005
    # Variance of the final rotation per ω².
    velocity_alpha6: 0.005
    # Noise of the heading, rad (`compass`).
    compass_sigma: 0.05
    # Heading in the map at which the compass reads 0, rad.
    compass_offset: 0.0
    # Reported distance per true distance.
    odom_distance_scale: 1.0
    # Reported turn per true turn.
    odom_turn_scale: 1.0
    # Reported turn per metre driven straight, rad/m.
    odom_drift: 0.0
    # Chance per metre that the odometry starts to report the wrong direction. -1: learned.
    odom_reversals: -1.0
    # Keep particles from passing through walls.
    walls_block_motion: false

    # --- Range sensor model
    # Or `likelihood_field_prob` (the same, with beam skipping allowed), `beam`, `features` or `projective`.
    laser_model_type: 'likelihood_field'
    # Beams that weigh the particles, spread along the outline of the scan.
    max_beams: 60
    # A scan counts as at most this many independent beams.
    independent_beams: 20.0
    # One beam counts as at most this much of an independent one.
    beam_exponent: 0.3
    # Shorter readings are dropped, m. -1: the scan's own limit.
    laser_min_range: -1.0
    # Longer readings are no return, m. -1: the scan's own limit.
    laser_max_range: 100.0
    # Cap on the distance to a wall, m. Above 4 it acts as 4.
    laser_likelihood_max_dist: 2.0
    # Standard deviation of a hit, m. At least a cell of the map is used.
    sigma_hit: 0.1
    # Weight of hits.
    z_hit: 0.5
    # Weight of unexplained readings.
    z_rand: 0.5
    # Weight of short readings (`beam`).
    z_short: 0.05
    # Weight of readings without a return (`beam`).
    z_max: 0.05
    # Decay of short readings, 1/m (`beam`).
    lambda_short: 0.1
    # Rows `degrees z_hit z_short z_max z_rand sigma_hit lambda_short`, for hits up to that far off square.
    beam_by_incidence: ['']
    # Memory for precomputed ranges, MB. 0: cast each ray.
    range_table_mb: 0.0
    # Drop beams that few particles explain (`likelihood_field_prob`).
    do_beamskip: false
    # A particle explains a beam that ends this near a wall, m.
    beam_skip_distance: 0.5
    # A beam is kept if more than this share of particles explain it.
    beam_skip_threshold: 0.3
    # If this share of the beams would go, all are kept.
    beam_skip_error_threshold: 0.9

    # --- Landmark model
    # Which parts of a sighting to use. Without `signature`, it may be of any landmark.
    landmark_cues: ['range', 'bearing', 'signature']
    # Noise of a range, m.
    landmark_range_sigma: 0.12
    # Noise of a bearing, rad.
    landmark_bearing_sigma: 0.05
    # Share of sightings that are false.
    landmark_outliers: 0.1

    # --- Sensor corrections
    # Reported range per true range.
    range_scale: 1.0
    # What the sensor adds to each range, m.
    range_offset: 0.0
    # How far it is really turned from its mount, rad.
    yaw_offset: 0.0
    # How long after its stamp a reading is made, s.
    time_offset: 0.0

    # --- Node
    # Publish map→odom.
    tf_broadcast: true
    # While there is no odometry, publish odom→base and `lidar_odom` from the scans.
    publish_odometry: false
    # How far map→odom is post-dated, s. A scan waits this long for its odometry, and at least 1 s.
    transform_tolerance: 0.5
    # Configure and activate without a lifecycle manager.
    autostart_node: true
    # Period of the bond, s. 0 or less: no bond.
    bond_heartbeat_period: 0.1

    # --- Recorder
    # Where a bag of the recent input is written when the robot gets lost or jumps. Empty: nothing is kept.
    recorder_folder: ''
    # How much is kept from before an event, s.
    recorder_seconds: 60.0
    # The most input that is kept, MB. Large readings shorten the time.
    recorder_memory_mb: 200.0
    # The most that the node's bags take, MB. Its oldest ones make room.
    recorder_disk_mb: 1000.0
