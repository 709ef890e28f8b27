"""Takes messages when they are needed, instead of waking for each.

Waking Python costs far more than a transform or a clock tick does, and DDS keeps them meanwhile.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from rclpy.node import Node

from .rclpy_internals import can_take, take_all


class PollingNode(Node):
    """A node that can hide subscriptions from its executor. It still owns them, so they are destroyed as usual."""

    polled: frozenset[Any] = frozenset()

    @property
    def subscriptions(self) -> Iterator[Any]:
        """The subscriptions that are not polled. An executor waits for those that it finds here."""
        return (subscription for subscription in super().subscriptions if subscription not in self.polled)

    def poll_only(self, subscription: Any) -> None:
        """Let a subscription's messages wait for `take_all`. Where that cannot work, its callback goes on."""
        if can_take(subscription):
            self.polled |= {subscription}
            if self.executor:
                self.executor.wake()

    def destroy_subscription(self, subscription: Any) -> bool:
        """Destroy a subscription, whether it is polled or not."""
        self.polled -= {subscription}
        return super().destroy_subscription(subscription)


class PolledClock:
    """The node's clock. Under simulated time it looks at /clock only when asked, which saves 1000 wake-ups a second."""

    def __init__(self, node: PollingNode) -> None:
        self._node, self._clock = node, node.get_clock()
        self._ticks: Any = None
        self.detach()

    def detach(self) -> None:
        """Take over rclpy's own subscription, which appears whenever use_sim_time is switched on."""
        for subscription in list(self._node.subscriptions):
            if subscription.msg_type.__name__ == 'Clock':
                self._node.poll_only(subscription)
                self._ticks = subscription

    def now_ns(self) -> int:
        """Return the time, after the newest tick that waits."""
        if self._ticks in self._node.polled:
            for tick in take_all(self._ticks)[-1:]:
                self._ticks.callback(tick)
        return self._clock.now().nanoseconds
