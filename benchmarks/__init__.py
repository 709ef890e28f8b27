"""Measures speed, memory and accuracy. Run `./run bench --help`."""
