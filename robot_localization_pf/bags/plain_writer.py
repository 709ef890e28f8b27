"""Writes a ROS 2 bag with the standard library's sqlite, since a robot need not have rosbags.

The format is Humble's, which every later ROS 2 plays too. sqlite lets other threads run while it writes.
"""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from .layout import METADATA

STORAGE = 'bag_0.db3'
_UNFINISHED = f'{STORAGE}.unfinished'  # No reader takes this for a bag.
FILES = (METADATA, STORAGE, _UNFINISHED)

# Without a table `schema`, rosbag2 takes these for its second schema, in which QoS policies are numbers.
_TABLES = """
PRAGMA journal_mode = OFF;
PRAGMA synchronous = OFF;
CREATE TABLE topics(
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL);
CREATE TABLE messages(
    id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL, data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
"""
_UNSET = {'sec': 0, 'nsec': 0}
_LATCHED = {  # in rmw's numbers: keep the last, reliable, transient local
    'history': 1,
    'depth': 100,
    'reliability': 1,
    'durability': 1,
    'deadline': dict(_UNSET),
    'lifespan': dict(_UNSET),
    'liveliness': 1,
    'liveliness_lease_duration': dict(_UNSET),
    'avoid_ros_namespace_conventions': False,
}


class Topic(NamedTuple):
    """A topic of a bag. A player keeps a latched one's messages for subscribers that come late."""

    name: str
    type_name: str
    is_latched: bool = False


def write_plain_bag(folder: Path, messages: Iterable[tuple[Topic, int, bytes]]) -> None:
    """Write messages with their times into a folder that exists. They keep their order. Raises OSError."""
    try:
        with contextlib.closing(sqlite3.connect(folder / _UNFINISHED)) as database:
            database.executescript(_TABLES)
            counts = _insert(database, messages)
            first_ns, last_ns = database.execute('SELECT MIN(timestamp), MAX(timestamp) FROM messages').fetchone()
            database.commit()
    except sqlite3.Error as error:
        raise OSError(str(error)) from None
    (folder / _UNFINISHED).rename(folder / STORAGE)
    (folder / METADATA).write_text(_metadata(counts, first_ns or 0, last_ns or 0), encoding='utf-8')


def _insert(database: sqlite3.Connection, messages: Iterable[tuple[Topic, int, bytes]]) -> dict[Topic, int]:
    """Return how many messages each topic has."""
    numbers: dict[Topic, int] = {}
    counts: dict[Topic, int] = {}
    last_ns = 0
    for topic, time_ns, data in messages:
        if topic not in numbers:
            numbers[topic] = len(numbers) + 1
            database.execute('INSERT INTO topics VALUES (?, ?, ?, ?, ?)', (numbers[topic], *_described(topic).values()))
        counts[topic] = counts.get(topic, 0) + 1
        last_ns = max(time_ns, last_ns + 1)  # Readers sort by time.
        database.execute('INSERT INTO messages VALUES (NULL, ?, ?, ?)', (numbers[topic], last_ns, data))
    return counts


def _described(topic: Topic) -> dict[str, str]:
    return {
        'name': topic.name,
        'type': topic.type_name,
        'serialization_format': 'cdr',
        'offered_qos_profiles': yaml.safe_dump([_LATCHED]) if topic.is_latched else '',
    }


def _metadata(counts: dict[Topic, int], first_ns: int, last_ns: int) -> str:
    def extent() -> dict[str, Any]:
        return {
            'starting_time': {'nanoseconds_since_epoch': first_ns},
            'duration': {'nanoseconds': last_ns - first_ns},
            'message_count': sum(counts.values()),
        }

    keys = {
        'version': 5,
        'storage_identifier': 'sqlite3',
        **extent(),
        'topics_with_message_count': [
            {'topic_metadata': _described(topic), 'message_count': count} for topic, count in counts.items()
        ],
        'compression_format': '',
        'compression_mode': '',
        'relative_file_paths': [STORAGE],
        'files': [{'path': STORAGE, **extent()}],
    }
    return yaml.safe_dump({'rosbag2_bagfile_information': keys}, sort_keys=False)
