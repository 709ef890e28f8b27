"""The particle filter and its parts."""
