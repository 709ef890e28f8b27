"""A simulated robot. It shares neither ray casting nor noise with the filter, so one fault cannot hide another."""
