"""Commands that need no recording."""

from __future__ import annotations

import argparse
import importlib.util
from functools import partial
from pathlib import Path
from typing import Any

from ..bags.formats import BagFormat
from ..errors import LocalizationError
from .arguments import add_bag_format_arguments, positive, print_result, seed_number

_SCENE_HELP = 'lidar, tof, beacon, or a scene file'
_ROS_PACKAGES = ('rclpy', 'tf2_msgs', 'nav_msgs', 'sensor_msgs', 'visualization_msgs', 'diagnostic_msgs', 'std_srvs')


def add_commands(commands: Any) -> None:
    parser = commands.add_parser('demo', help='drive a simulated robot and measure the error')
    parser.add_argument('--scene', default='lidar', help=f'{_SCENE_HELP} (default: lidar)')
    parser.add_argument('--out', type=Path, default=Path('out/demo'), metavar='DIR', help='default: out/demo')
    parser.add_argument('--seed', type=seed_number, default=0, metavar='N', help="of the simulator's noise")
    parser.add_argument('--rate', type=positive, default=4.0, help='times real time, over DDS (default: 4)')
    parser.add_argument('--no-ros', action='store_true', help='run in one process even if ROS 2 is there')
    parser.add_argument('--animation', action='store_true', help='also write animation.gif')
    parser.set_defaults(run=_demo)

    parser = commands.add_parser('simulate', help='write a bag of a simulated scene')
    parser.add_argument('scene', metavar='SCENE', help=_SCENE_HELP)
    parser.add_argument('--out', type=Path, required=True, metavar='DIR', help='the folder for the bag, map and truth')
    parser.add_argument('--seed', type=seed_number, default=0, metavar='N', help="of the simulator's noise")
    add_bag_format_arguments(parser, BagFormat())
    parser.set_defaults(run=_simulate)

    parser = commands.add_parser('parameters', help='print a parameter file with every default')
    parser.add_argument('--markdown', action='store_true', help='print the reference page instead')
    parser.set_defaults(run=_parameters)


def _parameters(options: argparse.Namespace) -> None:
    from ..settings.reference import reference_page, sample_file

    print(reference_page() if options.markdown else sample_file(), end='')


def _demo(options: argparse.Namespace) -> None:
    from ..replay.drawings import save_animation
    from ..replay.output_folder import staged_output
    from ..replay.results import FILES
    from ..simulation.demo import record_without_ros, write_results
    from ..simulation.plot import draw_truth
    from ..simulation.scene import load_scene, scene_path

    scene = load_scene(options.scene)
    missing = [name for name in _ROS_PACKAGES if not importlib.util.find_spec(name)]
    names = FILES + ('animation.gif',) * options.animation
    with staged_output(options.out, names, 'demo') as scratch:
        if missing or options.no_ros:
            why = f'ROS 2 is not available ({missing[0]} is missing), so the' if missing else 'The'
            print(f'{why} scene runs in one process, without ROS.', flush=True)
            record, how = record_without_ros(scene, options.seed), 'in one process, without ROS'
        else:
            from ..ros.tools.demo_recorder import record_over_dds

            record = record_over_dds(scene, scene_path(options.scene).resolve(), options.seed, options.rate)
            how = 'as ROS 2 nodes over DDS'
        facts = {'scene': options.scene, 'ran': how, 'map': str(scene.grid)}
        summary = write_results(record, scene, scratch, facts, names)
        if options.animation:
            truth = partial(draw_truth, scene=scene, path=[(x, y) for _, x, y, _ in record.truth])
            save_animation(scene.grid, record.snapshots, scratch / names[-1], truth)
    print_result(summary, options.out)


def _simulate(options: argparse.Namespace) -> None:
    from ..simulation.scene import load_scene
    from ..simulation.to_bag import simulate_to_bag

    scene, out = load_scene(options.scene), options.out
    if not (scene.route or scene.goals or scene.duration_s):
        raise LocalizationError('the scene has no route, goals or duration, so there is nothing to record.')
    bag_format = BagFormat().with_choices(options.bag_storage, options.bag_version)
    seconds = simulate_to_bag(scene, out, options.seed, bag_format)
    print(f'Simulated {seconds:.1f} s. To replay it:')
    print(f'  pfloc replay {out}/bag --params {out}/params.yaml --reference {out}/reference.tum --out {out}/replay')
