"""Observations, and the sensor models that score poses against them."""
