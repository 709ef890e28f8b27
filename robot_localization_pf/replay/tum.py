"""Trajectories in the TUM format: `stamp x y z qx qy qz qw` on each line."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..errors import LocalizationError, MessageError
from ..geometry import SECOND_NS, Array, Pose
from ..messages.decode import planar_pose
from ..messages.encode import rigid_of
from ..textfiles import read_text

SAME_STAMP_S, DENSE_GAP_S = 1e-3, 0.25


def stamp_text(stamp_ns: int) -> str:
    seconds, nanoseconds = divmod(abs(stamp_ns), SECOND_NS)
    return f'{"-" * (stamp_ns < 0)}{seconds}.{nanoseconds:09d}'


def tum_line(stamp_ns: int, pose: Pose) -> str:
    x, y, _, _, _, qz, qw = rigid_of(pose)
    return f'{stamp_text(stamp_ns)} {x:.5f} {y:.5f} 0 0 0 {qz:.8f} {qw:.8f}\n'


def pose_at(rows: Array, stamp_ns: int) -> Pose | None:
    """Return the pose of `read_tum`'s rows at a stamp: one of them, or one between two that are close together."""
    stamp_s = stamp_ns / SECOND_NS
    index = int(np.searchsorted(rows[:, 0], stamp_s - SAME_STAMP_S))
    if index == len(rows):
        return None
    later_s, *later = rows[index].tolist()
    if later_s - stamp_s <= SAME_STAMP_S:
        return Pose(*later)
    earlier_s, *earlier = rows[index - 1].tolist()
    if not 0 < later_s - earlier_s <= DENSE_GAP_S:
        return None
    return Pose(*earlier).toward(Pose(*later), (stamp_s - earlier_s) / (later_s - earlier_s))


def read_tum(path: Path) -> Array:
    """Return rows of stamp in seconds, x, y and yaw, in order of time."""
    rows: list[tuple[float, ...]] = []
    for number, line in enumerate(read_text(path, LocalizationError).splitlines(), 1):
        words = line.partition('#')[0].replace(',', ' ').split()
        if not words or (not rows and words[0].lower() in ('stamp', 'timestamp', 'time', 't')):
            continue
        try:
            stamp_s, *rigid = map(float, words)
            if len(rigid) != 7 or not abs(stamp_s) < 1e11:
                raise ValueError
            rows.append((stamp_s, *planar_pose(tuple(rigid))))
        except ValueError:
            raise LocalizationError(
                f"{path}, line {number}: expected 'stamp x y z qx qy qz qw' with the stamp in seconds, "
                f'but found {line[:80]!r}.'
            ) from None
        except MessageError as error:
            raise LocalizationError(f'{path}, line {number}: {error}.') from None
    if not rows:
        raise LocalizationError(f'{path} holds no poses.')
    return np.array(sorted(rows))
