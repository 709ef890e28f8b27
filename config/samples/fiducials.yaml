# Fiducial markers. Set landmarks_file to your own landmark map.
/**/amcl:
  ros__parameters:
    marker_topics: [aruco/markers]
    landmarks_file: maps/office_beacons.yaml
    landmark_cues: [range, bearing, signature]
    landmark_range_sigma: 0.08
    landmark_bearing_sigma: 0.03
