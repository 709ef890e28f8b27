# UWB beacons. Set landmarks_file to your own landmark map.
/**/amcl:
  ros__parameters:
    beacon_topics: [uwb/range]
    beacon_frame_id: uwb_link
    landmarks_file: maps/office_beacons.yaml
    landmark_range_sigma: 0.15
