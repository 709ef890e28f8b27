"""ROS messages as plain tuples, and their wire format. The node and the replay share both."""
