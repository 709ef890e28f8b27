"""Livox's drivers can publish a message type of their own, which is not read."""

from __future__ import annotations

from collections.abc import Iterable


def livox_advice(topics: Iterable[tuple[str, str]]) -> str:
    """Say how to get clouds that can be read, if one of these pairs of topic and type is Livox's own."""
    for topic, type_name in topics:
        if type_name.startswith('livox') and type_name.endswith('/CustomMsg'):
            return (
                f"{topic} has Livox's own type {type_name}, which is not read. Set the driver's xfer_format to 0, "
                'so that it publishes PointCloud2, and name the topic in cloud_topics.'
            )
    return ''
