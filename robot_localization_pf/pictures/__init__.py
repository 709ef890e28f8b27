"""Figures, map images and HTML. Only the offline tools import this."""
