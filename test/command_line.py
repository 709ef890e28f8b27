"""Running `pfloc` in this process, and reading what it wrote."""

import contextlib
import io
import json
from typing import NamedTuple

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.bags.writer import BagWriter
from robot_localization_pf.cli.main import main


class Done(NamedTuple):
    status: int
    out: str
    err: str


def pfloc(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            status = exit.code
    return Done(status, out.getvalue(), err.getvalue())


def summary_of(*arguments):
    """Run a command whose last argument is its output folder."""
    done = pfloc(*arguments)
    assert done.status == 0, done.err
    return json.loads((arguments[-1] / 'summary.json').read_text())


def rewrite_bag(source, target, change):
    """`change(topic, type, time, data)` returns the same four, or None to leave the message out."""
    with Recording(source) as bag:
        changed = [change(topic, bag.types[topic], time_ns, data) for topic, time_ns, data in bag.messages(bag.types)]
    with BagWriter(target) as copy:
        for entry in sorted(filter(None, changed), key=lambda entry: entry[2]):
            copy.write(*entry)
    return target
