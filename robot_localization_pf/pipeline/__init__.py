"""Messages in, estimates out. The node, replay and the simulator all run this."""
