"""What did this message see? Scans, clouds, depth images, echoes and sightings become observations."""
