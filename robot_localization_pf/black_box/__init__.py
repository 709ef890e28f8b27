"""Keeps the recent input, and writes it as a bag that replays by itself when the robot gets lost."""
