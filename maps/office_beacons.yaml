# Radio beacons in the office of the demo. Metres, in the map's frame.
format: 1
landmarks:
  - {id: 1, x: 0.2, y: 2.0, z: 2.2}
  - {id: 2, x: 0.2, y: 9.8, z: 2.2}
  - {id: 3, x: 12.8, y: 9.8, z: 2.2}
  - {id: 4, x: 15.8, y: 2.0, z: 2.2}
  - {id: 5, x: 8.0, y: 0.8, z: 2.2}
