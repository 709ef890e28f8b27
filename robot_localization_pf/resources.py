"""Finds the maps and configs that ship with the package, in a checkout or in any kind of install."""

from __future__ import annotations

import os
from pathlib import Path

from .errors import LocalizationError


def python_environment(**variables: str) -> dict[str, str]:
    """Return the environment for a child Python that must find this package, whether it is installed or not."""
    folders = [os.environ.get('PYTHONPATH'), str(Path(__file__).resolve().parents[1])]
    return {**os.environ, 'PYTHONPATH': os.pathsep.join(filter(None, folders)), **variables}


def shipped_file(relative_path: str) -> Path:
    """Return the path of a file such as `maps/demo.yaml`."""
    package = Path(__file__).resolve().parent
    for folder in [package.parent, *(prefix / 'share' / package.name for prefix in package.parents)]:
        if (folder / relative_path).is_file():
            return folder / relative_path
    raise LocalizationError(f'{relative_path} is missing from this install of {package.name}. Install it again.')
