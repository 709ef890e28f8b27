"""Takes messages when they are needed, instead of waking for each.

Waking Python costs far more than a transform or a clock tick does, and DDS keeps them meanwhile.
"""

from __future__ import annotations

from typing import Any

from rclpy.node import Node


def detach(node: Node, subscription: Any) -> None:
    """Hide a subscription from the executor. rclpy has no public way to do so."""
    node._subscriptions.remove(subscription)
    if node.executor:
        node.executor.wake()


def take_all(subscription: Any) -> list[Any]:
    messages: list[Any] = []
    with subscription.handle:
        while len(messages) < subscription.qos_profile.depth:
            taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                break
            messages.append(taken[0])
    return messages


class PolledClock:
    """The node's clock. Under simulated time it looks at /clock only when asked, which saves 1000 wake-ups a second."""

    def __init__(self, node: Node) -> None:
        self._node, self._clock = node, node.get_clock()
        self._ticks: Any = None
        self.detach()

    def detach(self) -> None:
        """Take over rclpy's own subscription, which appears whenever use_sim_time is switched on."""
        for subscription in list(self._node.subscriptions):
            if subscription.msg_type.__name__ == 'Clock':
                detach(self._node, subscription)
                self._ticks = subscription

    def now_ns(self) -> int:
        if self._ticks:
            for tick in take_all(self._ticks)[-1:]:
                self._ticks.callback(tick)
        return self._clock.now().nanoseconds
