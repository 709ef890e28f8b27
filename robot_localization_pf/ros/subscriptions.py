"""Raw subscriptions that adapt to a publisher whose QoS would not match, and that can skip a backlog."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from . import qos
from .process import carry_on, message_class
from .rclpy_internals import SubscriptionEventCallbacks, take_all

_log = logging.getLogger(__name__)


class Subscription:
    """Hands each message of a topic to `callback` as bytes. There is one DDS reader for each of `profiles`."""

    def __init__(
        self, node: Node, type_name: str, topic: str, callback: Callable[[bytes], None], *profiles: QoSProfile
    ) -> None:
        self._node, self._type, self._topic, self._profiles = node, message_class(type_name), topic, list(profiles)
        self._callback = carry_on(callback)
        self._handles = [self._subscribe(profile) for profile in profiles]
        self.topic: str = self._handles[0].topic_name

    def backlog(self) -> list[bytes]:
        """Take the messages that wait: behind the one being handled, or since the last look if this is polled."""
        return take_all(self._handles[0])

    def poll_only(self) -> None:
        """Let messages wait for `backlog` instead of calling the callback. The node must be a PollingNode."""
        self._node.poll_only(self._handles[0])

    def adapt(self) -> None:
        """Subscribe once more if a publisher offers less than was asked for."""
        if any(profile.reliability == ReliabilityPolicy.BEST_EFFORT for profile in self._profiles):
            return
        for publisher in self._node.get_publishers_info_by_topic(self.topic):
            offer = publisher.qos_profile
            if not any(_matches(offer, profile) for profile in self._profiles):
                _log.warning(
                    'QoS mismatch: %s publishes %s as %s and %s, so a message can be missed. Connecting anyway; '
                    'better make it %s and %s.',
                    publisher.node_name,
                    self.topic,
                    *_in_words(offer),
                    *_in_words(self._profiles[0]),
                )
                lesser = qos.best_effort(self._profiles[0].depth)
                lesser.reliability, lesser.durability = offer.reliability, offer.durability
                self._profiles.append(lesser)
                self._handles.append(self._subscribe(lesser))

    def close(self) -> None:
        """Stop receiving."""
        for handle in self._handles:
            self._node.destroy_subscription(handle)

    def _subscribe(self, profile: QoSProfile) -> Any:
        # The events executor can crash when something with QoS event handlers is destroyed (rclpy issue 1644).
        events = SubscriptionEventCallbacks(use_default_callbacks=False)
        return self._node.create_subscription(
            self._type, self._topic, lambda data: self._callback(data), profile, raw=True, event_callbacks=events
        )


def _matches(offer: QoSProfile, wish: QoSProfile) -> bool:
    is_too_lossy = offer.reliability == ReliabilityPolicy.BEST_EFFORT and wish.reliability == ReliabilityPolicy.RELIABLE
    is_too_brief = offer.durability == DurabilityPolicy.VOLATILE and wish.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return not is_too_lossy and not is_too_brief


def _in_words(profile: QoSProfile) -> list[str]:
    return [policy.name.lower().replace('_', ' ') for policy in (profile.reliability, profile.durability)]
