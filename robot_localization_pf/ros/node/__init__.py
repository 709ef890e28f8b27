"""The localization node."""

from .start import main

__all__ = ['main']
