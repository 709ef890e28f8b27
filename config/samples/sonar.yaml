# Sonars or single-zone ToF sensors. They cannot search a building quickly, so give a start pose.
/**/amcl:
  ros__parameters:
    range_topics: [sonar/left, sonar/front, sonar/right]
    sensors.range.sigma_hit: 0.08
    walls_block_motion: true
    resample_method: roulette
