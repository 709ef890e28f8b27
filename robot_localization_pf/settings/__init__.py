"""Typed settings, declared once, and the ROS parameter names that they go by."""
