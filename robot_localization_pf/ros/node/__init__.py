"""The localization node."""

from .node import main

__all__ = ['main']
