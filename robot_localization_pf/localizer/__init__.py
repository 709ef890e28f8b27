"""The update cycle: belief, refinement, health and search."""
