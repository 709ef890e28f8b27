"""Keeps a demo's or a test's DDS traffic on this machine, in a domain of its own. Imports no ROS."""

from __future__ import annotations

import os
from functools import cache

_DOMAINS = range(61, 101)  # Higher ones collide with the ephemeral ports of Linux.
# A simulated or replayed robot must neither start at the real one's saved pose nor overwrite it.
UNSAVED_SIMULATED = {'use_sim_time': True, 'initialize_at_saved_pose': False, 'save_pose_rate': 0.0}
# Each of these can point DDS at other machines.
NETWORK_VARIABLES = (
    'ROS_STATIC_PEERS',
    'ROS_DISCOVERY_SERVER',
    'ROS_SUPER_CLIENT',
    'FASTRTPS_DEFAULT_PROFILES_FILE',
    'FASTDDS_DEFAULT_PROFILES_FILE',
    'CYCLONEDDS_URI',
)


def isolating_variables() -> dict[str, str]:
    domains = [str(domain) for domain in _DOMAINS if str(domain) != os.environ.get('ROS_DOMAIN_ID')]
    variables = {'ROS_AUTOMATIC_DISCOVERY_RANGE': 'LOCALHOST', 'ROS_DOMAIN_ID': domains[os.getpid() % len(domains)]}
    if os.environ.get('ROS_DISTRO') == 'humble':  # Later releases warn about this one.
        variables['ROS_LOCALHOST_ONLY'] = '1'
    return variables


@cache
def isolate() -> None:
    """Call this before rclpy starts. Child processes inherit it, and a second call keeps the domain."""
    for name in NETWORK_VARIABLES:
        os.environ.pop(name, None)
    os.environ.update(isolating_variables())
