# The beam model for a lidar, with a table of ranges and wider hits at grazing angles.
/**/amcl:
  ros__parameters:
    laser_model_type: beam
    z_hit: 0.8
    z_short: 0.1
    z_max: 0.05
    z_rand: 0.05
    range_table_mb: 200.0
    beam_by_incidence: ['70 0.85 0.08 0.02 0.05 0.08 0.3', '90 0.6 0.1 0.15 0.15 0.25 0.3']
