"""The pose file that outlives a restart. It has the keys of amcl's own file, plus a version and the map's identity."""

from __future__ import annotations

import os
from pathlib import Path

import yaml

from ..errors import LocalizationError, comma_hint
from ..geometry import SECOND_NS, Pose
from ..textfiles import check_format, read_yaml_mapping, write_atomically
from ..yaml_tree import Dialect

FORMAT = 1
_AS_WRITTEN = Dialect(value_of=str)  # A map's identity can look like a number.


class SavedPoseError(LocalizationError):
    """A saved pose cannot be used."""


def default_path(node_name: str) -> Path:
    """One file for each node and ROS domain, so that robots that share a machine do not share a pose."""
    home = Path(os.environ.get('ROS_HOME') or '~/.ros').expanduser()
    name = f'{node_name.strip("/").replace("/", ".")}.domain{os.environ.get("ROS_DOMAIN_ID") or 0}.yaml'
    return home / 'robot_localization_pf' / name


def save_pose(path: Path, pose: Pose, stamp_ns: int, frame: str, map_identity: str) -> None:
    keys = {'format': FORMAT, 'map': map_identity, 'timestamp': stamp_ns / SECOND_NS, 'frame_id': frame}
    write_atomically(
        path, yaml.safe_dump({**keys, 'x': pose.x, 'y': pose.y, 'z': 0.0, 'yaw': pose.yaw}, sort_keys=False)
    )


def load_pose(path: Path, map_identity: str) -> Pose:
    """Raises SavedPoseError. A file from amcl names no map, so only the check against the scan guards it."""
    keys = read_yaml_mapping(path, SavedPoseError, _AS_WRITTEN)
    keys = {key.lower(): value for key, value in keys.items()}
    check_format(path, keys, FORMAT, SavedPoseError)
    try:
        pose = Pose(*(float(keys[axis]) for axis in Pose._fields))
    except (KeyError, TypeError, ValueError, OverflowError):
        pose = None
    if pose is None or not all(abs(value) < 1e9 for value in pose):
        hint = ''.join(comma_hint(keys.get(axis)) for axis in Pose._fields)
        raise SavedPoseError(f'{path} is damaged: it needs a number each for x, y and yaw.{hint}')
    if str(keys.get('map', map_identity)) != map_identity:
        raise SavedPoseError(f'{path} was saved on another map.')
    return pose
