"""Topics that a bag lists, but from which nothing was read."""

from __future__ import annotations

from collections.abc import Collection, Iterator

from ..bags.recording import Recording
from ..diagnosis.findings import Finding, Level
from ..diagnosis.livox import livox_advice
from ..messages import types

# Other topics, such as /initialpose, are silent in a healthy robot too.
_EXPECTED_TO_SPEAK = (
    *(types.SENSOR_TYPES[kind] for kind in ('scan', 'cloud', 'range', 'depth')),
    types.TF_TYPE,
    types.ODOMETRY_TYPE,
    types.MAP_TYPE,
)


def unread_topics(bag: Recording, sensor_topics: Collection[str], unheard: Collection[str]) -> Iterator[Finding]:
    """`unheard` are the topics that the replay asked for in vain."""
    has_lidar = any(bag.types.get(topic) in (types.SCAN_TYPE, types.CLOUD_TYPE) for topic in sensor_topics)
    if not has_lidar and (advice := livox_advice(bag.types.items())):
        yield Finding('livox', Level.WARNING, advice)
    for topic in bag.lost_topics:
        text = f"The bag's metadata.yaml lists messages on {topic}, but its files hold none. Is a file missing?"
        yield Finding(f'unread {topic}', Level.WARNING, text)
    for topic, type_name in bag.empty_types.items():
        if type_name in _EXPECTED_TO_SPEAK and topic not in bag.lost_topics:
            text = f"The bag lists {topic}, but holds no message on it. Check its publisher and the recorder's QoS."
            yield Finding(f'unread {topic}', Level.WARNING, text)
    for topic in unheard:
        if topic in bag.types and next(bag.messages([topic]), None) is None:
            text = f'The bag lists messages on {topic}, but none can be read. Mend it, as with `mcap recover`.'
            yield Finding(f'silent {topic}', Level.ERROR, text)
        elif topic in sensor_topics:
            text = f'There is no reading on {topic} between --start and its end.'
            yield Finding(f'silent {topic}', Level.ERROR if {*sensor_topics} <= {*unheard} else Level.WARNING, text)
