"""Learns the parameters of the sensor and motion models from a recording or a table."""
