"""Raw subscriptions that adapt to a publisher whose QoS would not match."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription as RclpySubscription

from . import qos
from .process import carry_on, message_class

_HAS_MESSAGE_INFO = hasattr(RclpySubscription, 'CallbackType')  # not on Humble

_log = logging.getLogger(__name__)


class Subscription:
    """With `counts_losses`, the callback also gets the number of messages lost since the last, where rclpy tells."""

    def __init__(
        self,
        node: Node,
        type_name: str,
        topic: str,
        callback: Callable[..., None],
        *profiles: QoSProfile,
        counts_losses: bool = False,
    ) -> None:
        self._node, self._type, self._topic, self._profiles = node, message_class(type_name), topic, list(profiles)
        self._callback, self._counts_losses = carry_on(callback), counts_losses and _HAS_MESSAGE_INFO
        self._last_number = math.inf
        self._handles = [self._subscribe(profile) for profile in profiles]
        self.topic: str = self._handles[0].topic_name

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
        for handle in self._handles:
            self._node.destroy_subscription(handle)

    def _subscribe(self, profile: QoSProfile) -> Any:
        callback = self._count_and_call if self._counts_losses else lambda data: self._callback(data)
        return self._node.create_subscription(self._type, self._topic, callback, profile, raw=True)

    def _count_and_call(self, data: bytes, info: dict[str, Any]) -> None:
        number = info.get('publication_sequence_number') or 0
        gap, self._last_number = number - self._last_number - 1, number
        # The numbers of several publishers cannot be told apart.
        self._callback(data, gap if gap > 0 and self._node.count_publishers(self.topic) == 1 else 0)


def _matches(offer: QoSProfile, wish: QoSProfile) -> bool:
    is_too_lossy = offer.reliability == ReliabilityPolicy.BEST_EFFORT and wish.reliability == ReliabilityPolicy.RELIABLE
    is_too_brief = offer.durability == DurabilityPolicy.VOLATILE and wish.durability == DurabilityPolicy.TRANSIENT_LOCAL
    return not is_too_lossy and not is_too_brief


def _in_words(profile: QoSProfile) -> list[str]:
    return [policy.name.lower().replace('_', ' ') for policy in (profile.reliability, profile.durability)]
