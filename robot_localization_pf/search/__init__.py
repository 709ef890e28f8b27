"""Where could the robot be?"""
