"""The map: occupancy grids, their files, and what is precomputed from them."""
