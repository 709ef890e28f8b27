import contextlib

import pytest

from scenes import HALL, office


@pytest.fixture
def robot(tmp_path):
    """Makes robots that circle in the office's hall. At the end, each one's node must stop cleanly on SIGTERM."""
    from live_robot import LiveRobot

    with contextlib.ExitStack() as stack:

        def make(scene=None, namespace='', speeds=(0.3, 0.4)):
            made = stack.enter_context(LiveRobot(scene or office(HALL, is_told=False), tmp_path, namespace))
            made.simulator.drive(*speeds)
            return made

        yield make
