"""A transform tree with the rules of tf2, which replay could not import and which is slow in Python."""

from __future__ import annotations

import bisect
import math

from ..errors import TransformError
from ..geometry import SECOND_NS, Array
from ..messages.types import Transform
from .rigid import IDENTITY, between, inverted, matrix_of

HISTORY_NS = 10 * SECOND_NS
MAX_FRAMES = 5000
MAX_SAMPLES = 50_000  # of one frame
_VELOCITY_SPAN_NS = SECOND_NS // 25  # extrapolating from two close samples would magnify their jitter


class OutsideHistoryError(TransformError):
    """The frames are connected, but not at the wanted time."""

    def __init__(self, frame: str, miss_ns: int) -> None:
        side = 'end' if miss_ns > 0 else 'begin'
        super().__init__(f"the transforms of '{frame}' {side} {abs(miss_ns) / SECOND_NS:.3f} s from the wanted time.")
        self.miss_ns, self.is_ahead = miss_ns, miss_ns > 0


class _Link:
    """The transforms from one frame to its parent, in order of time."""

    def __init__(self, first: Transform, is_static: bool) -> None:
        self.stamps, self.samples = [first.stamp_ns], [first]
        self.static_matrix = matrix_of(first.rigid) if is_static else None
        self.first_parent = first.parent

    def add(self, transform: Transform) -> None:
        stamps, samples, stamp_ns = self.stamps, self.samples, transform.stamp_ns
        index = len(stamps) if stamp_ns > stamps[-1] else bisect.bisect_left(stamps, stamp_ns)
        if index < len(stamps) and stamps[index] == stamp_ns:
            samples[index] = transform
            return
        stamps.insert(index, stamp_ns)
        samples.insert(index, transform)
        while stamps[0] < stamps[-1] - HISTORY_NS or len(stamps) > MAX_SAMPLES:
            del stamps[0], samples[0]

    def parent_at(self, stamp_ns: int | None) -> str:
        return self.samples[-1 if stamp_ns is None else max(bisect.bisect(self.stamps, stamp_ns) - 1, 0)].parent

    def matrix_at(self, stamp_ns: int, reach_ns: int | None) -> Array:
        if self.static_matrix is not None:
            return self.static_matrix
        stamps, samples = self.stamps, self.samples
        inside_ns = min(max(stamp_ns, stamps[0]), stamps[-1])
        if reach_ns is None:
            stamp_ns = inside_ns
        elif abs(stamp_ns - inside_ns) > reach_ns:
            raise OutsideHistoryError(samples[0].child, stamp_ns - inside_ns)
        if stamp_ns > stamps[-1]:
            earlier, later = samples[max(bisect.bisect(stamps, stamps[-1] - _VELOCITY_SPAN_NS) - 1, 0)], samples[-1]
        else:
            index = bisect.bisect(stamps, stamp_ns)
            earlier, later = samples[max(index - 1, 0)], samples[min(index, len(samples) - 1)]
        if earlier is later or earlier.parent != later.parent or earlier.stamp_ns == stamp_ns:
            return matrix_of(earlier.rigid)
        share = (stamp_ns - earlier.stamp_ns) / (later.stamp_ns - earlier.stamp_ns)
        return matrix_of(between(earlier.rigid, later.rigid, share))


_Paths = tuple[list[_Link], list[_Link]]  # from each of two frames up to their nearest common ancestor


class TransformTree:
    """Keeps ten seconds of each frame's transforms."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}
        self._known_paths: dict[tuple[str, str], _Paths | None] = {}
        self._frames: list[str] = []
        self._has_moved_frames = False  # Once a frame has changed its parent, a path depends on the time.

    def add(self, transform: Transform, is_static: bool = False) -> None:
        """Store a transform, or raise TransformError if tf2 would refuse it."""
        transform = _validated(transform)
        link = self._links.get(transform.child)
        if link is None and len(self._links) >= MAX_FRAMES:
            raise TransformError(f"TF has more than {MAX_FRAMES} frames, so '{transform.child}' is left out.")
        # tf2 would drop what is far older than the newest stamp, so one wrong stamp would block a frame for good.
        if not link or is_static or link.static_matrix is not None or transform.stamp_ns < link.stamps[-1] - HISTORY_NS:
            self._links[transform.child] = _Link(transform, is_static)
            self._forget_shape()
            return
        link.add(transform)
        if transform.parent != link.first_parent or self._has_moved_frames:
            self._has_moved_frames = True
            self._forget_shape()

    def lookup(self, target: str, source: str, stamp_ns: int, reach_ns: int | None = 0) -> Array:
        """Return `target_from_source` as a 4 x 4 matrix, which must not be changed.

        Up to `reach_ns` outside the history, the motion is continued. With None, the nearest sample is held.
        """
        from_source, from_target = self._paths(target, source, stamp_ns)
        matrix = IDENTITY
        for link in from_source:
            step = link.matrix_at(stamp_ns, reach_ns)
            matrix = step if matrix is IDENTITY else step @ matrix
        for link in reversed(from_target):
            matrix = inverted(link.matrix_at(stamp_ns, reach_ns)) @ matrix
        return matrix

    def newest_stamp(self, target: str, source: str) -> int | None:
        """Return the newest time that a lookup can answer, or None if only static transforms are involved."""
        from_source, from_target = self._paths(target, source, None)
        return min((link.stamps[-1] for link in from_source + from_target if link.static_matrix is None), default=None)

    def connects(self, target: str, source: str) -> bool:
        return self._paths_if_any(target, source, None) is not None

    def ancestry(self, frame: str, stamp_ns: int | None = None) -> list[str]:
        """Return the frame, its parent, and so on up to the root. A loop ends the list."""
        frames = [frame]
        while (link := self._links.get(frames[-1])) and (parent := link.parent_at(stamp_ns)) not in frames:
            frames.append(parent)
        return frames

    def frames(self) -> list[str]:
        """Return all names in order, as a list that must not be changed."""
        if not self._frames:
            self._frames = sorted({*self._links, *(link.samples[-1].parent for link in self._links.values())})
        return self._frames

    def newest(self, is_static: bool) -> list[Transform]:
        """Return the last transform of each static frame, or of each moving one."""
        return [link.samples[-1] for link in self._links.values() if (link.static_matrix is not None) == is_static]

    def forget_history(self) -> None:
        """Drop all but the static transforms, as after a jump of the clock."""
        self._links = {frame: link for frame, link in self._links.items() if link.static_matrix is not None}
        self._has_moved_frames = False
        self._forget_shape()

    def _forget_shape(self) -> None:
        self._known_paths, self._frames = {}, []

    def _paths(self, target: str, source: str, stamp_ns: int | None) -> _Paths:
        paths = self._paths_if_any(target, source, stamp_ns)
        if paths is None:
            raise TransformError(f"TF does not connect '{target}' with '{source}'.")
        return paths

    def _paths_if_any(self, target: str, source: str, stamp_ns: int | None) -> _Paths | None:
        if (target, source) in self._known_paths:
            return self._known_paths[target, source]
        paths = self._find_paths(target, source, stamp_ns)
        if not self._has_moved_frames and len(self._known_paths) < MAX_FRAMES:
            self._known_paths[target, source] = paths
        return paths

    def _find_paths(self, target: str, source: str, stamp_ns: int | None) -> _Paths | None:
        above_source, above_target = self.ancestry(source, stamp_ns), self.ancestry(target, stamp_ns)
        for height, frame in enumerate(above_source):
            if frame in above_target:
                return (
                    [self._links[child] for child in above_source[:height]],
                    [self._links[child] for child in above_target[: above_target.index(frame)]],
                )
        return None


def _validated(transform: Transform) -> Transform:
    x, y, z, qx, qy, qz, qw = transform.rigid
    norm = qx * qx + qy * qy + qz * qz + qw * qw
    if not transform.parent or not transform.child or transform.parent == transform.child:
        fault = 'it needs two different frames'
    elif not abs(x) + abs(y) + abs(z) + norm < 1e8:
        fault = 'it holds NaN or infinity'
    elif abs(norm - 1) >= 0.01:
        fault = f'its quaternion has length {math.sqrt(norm):g}, not 1'
    elif abs(norm - 1) < 1e-12:
        return transform
    else:
        length = math.sqrt(norm)
        return transform._replace(rigid=(x, y, z, qx / length, qy / length, qz / length, qw / length))
    raise TransformError(f"the transform from '{transform.parent}' to '{transform.child}' is ignored: {fault}.")
