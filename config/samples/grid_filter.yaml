# The grid filter, for a small robot that turns on the spot with one ToF sensor.
/**/amcl:
  ros__parameters:
    filter_type: grid
    grid_cell_size: 0.1
    grid_headings: 72
    range_topics: [tof]
