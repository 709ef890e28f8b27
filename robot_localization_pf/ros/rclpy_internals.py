"""Every use of rclpy that its public interface does not promise, each with a fall-back to public calls."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

__all__ = ['PublisherEventCallbacks', 'SubscriptionEventCallbacks', 'can_take', 'given_parameters', 'take_all']

_TAKE_METHOD = 'take_message'  # of a subscription's compiled handle
_OVERRIDES_ATTRIBUTE = '_parameter_overrides'  # of a node


def can_take(subscription: Any) -> bool:
    """Say whether `take_all` works. If not, the subscription must be left to the executor."""
    return hasattr(getattr(subscription, 'handle', None), _TAKE_METHOD)


def take_all(subscription: Any) -> list[Any]:
    """Take the messages that wait. Where that cannot be done there are none, and the executor delivers them."""
    messages: list[Any] = []
    if not can_take(subscription):
        return messages
    take, depth = getattr(subscription.handle, _TAKE_METHOD), subscription.qos_profile.depth
    with subscription.handle:
        while len(messages) < depth and (taken := take(subscription.msg_type, subscription.raw)):
            messages.append(taken[0])
    return messages


def given_parameters(node: Node) -> dict[str, Any]:
    """Return the values that the command line and parameter files give a node, under misspelt names too."""
    parameters = getattr(node, _OVERRIDES_ATTRIBUTE, None)
    if parameters is None:
        parameters = _parameters_of_twin(node)
    return {name: parameter.value for name, parameter in parameters.items()}


def _parameters_of_twin(node: Node) -> dict[str, Any]:
    """A node of the same name is given the same values. This one declares them all, and ends at once."""
    twin = Node(
        node.get_name(),
        namespace=node.get_namespace(),
        automatically_declare_parameters_from_overrides=True,
        start_parameter_services=False,
        enable_rosout=False,
    )
    try:
        return twin.get_parameters_by_prefix('')
    finally:
        twin.destroy_node()
