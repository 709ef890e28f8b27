"""How did the robot move? The wheels, checked against a memory of recent readings."""
