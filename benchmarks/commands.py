"""Whole commands, timed from outside."""

from __future__ import annotations

import dataclasses
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from robot_localization_pf.bags.recording import Recording
from robot_localization_pf.bags.writer import BagWriter
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.messages.cdr import Reader, Writer
from robot_localization_pf.messages.decode import decode_transforms
from robot_localization_pf.messages.encode import encode_transforms
from robot_localization_pf.messages.types import SCAN_TYPE, TF_TYPE
from robot_localization_pf.replay.session import Job
from robot_localization_pf.replay.to_map import map_from_recording
from robot_localization_pf.replay.tum import tum_line
from robot_localization_pf.world.map_file import save_map

from .common import print_table, run_job, time_command
from .scoring import Misses, estimates_of, misses_of, reference_of


def _arguments(job: Job) -> list[object]:
    return [job.bag, '--map', job.map_file, '--initial-pose', *(job.initial_pose or ())]


def _write_laps(source: Path, target: Path, laps: int) -> float:
    """Write a recording several times over, and return its seconds. Each new lap is a kidnap and an odometry reset."""
    with Recording(source) as bag, BagWriter(target) as copy:
        lap_ns = bag.end_ns - bag.start_ns
        for shift_ns in range(0, laps * lap_ns, lap_ns):
            for topic, time_ns, data in bag.messages(bag.topics_of(SCAN_TYPE) + bag.topics_of(TF_TYPE)):
                if bag.types[topic] == TF_TYPE:
                    data = encode_transforms(
                        [t._replace(stamp_ns=t.stamp_ns + shift_ns) for t in decode_transforms(data)]
                    )
                else:
                    data = Writer().stamp(Reader(data).stamp_ns() + shift_ns).finish() + data[12:]
                copy.write(topic, bag.types[topic], time_ns + shift_ns, data)
    return laps * lap_ns / SECOND_NS


def replay() -> None:
    """Replaying `intel`, with its report"""
    job = run_job('intel')

    def rows(scratch: Path) -> Iterator[tuple[str, ...]]:
        time_command('replay', *_arguments(job), '--duration', 60, '--out', scratch / 'out')  # fills the kernel cache
        with Recording(job.bag) as bag:
            once_s = (bag.end_ns - bag.start_ns) / SECOND_NS
        for path, length_s in [(job.bag, once_s), (scratch / 'long', _write_laps(job.bag, scratch / 'long', 10))]:
            seconds, peak_mb = time_command(
                'replay', *_arguments(dataclasses.replace(job, bag=path)), '--out', scratch / 'out'
            )
            yield f'{length_s / 60:.0f}', f'{seconds:.1f}', f'{length_s / seconds:.0f} ×', f'{peak_mb:.0f}'

    with tempfile.TemporaryDirectory() as folder:
        print_table(['minutes recorded', 's', 'against real time', 'peak, MB'], rows(Path(folder)))


def on_own_map(scratch: Path) -> Misses:
    """Build a map from every other pose of `intel`'s reference, and score the poses in between."""
    job, reference = run_job('intel'), reference_of('intel')
    (scratch / 'half.tum').write_text(
        ''.join(tum_line(round(t * 1e6) * 1000, Pose(*pose)) for t, *pose in reference[::2])
    )
    save_map(map_from_recording(job, scratch / 'half.tum', 0.05), scratch / 'own.yaml')
    return misses_of(estimates_of(dataclasses.replace(job, map_file=scratch / 'own.yaml')), reference[1::2])


def calibration() -> None:
    """Calibrating each recording without its reference, and replaying it with the result"""

    def row(name: str, scratch: Path) -> list[str]:
        job, reference = run_job(name), reference_of(name)
        time_command(
            'calibrate', *_arguments(job), '--duration', 200, '--out', scratch / 'fit'
        )  # fills the kernel cache
        replay_s, _ = time_command('replay', *_arguments(job), '--out', scratch / 'out')
        seconds, peak_mb = time_command('calibrate', *_arguments(job), '--out', scratch / 'fit')
        figures = json.loads((scratch / 'fit/summary.json').read_text())['held_out_log_likelihood']
        better = sum(pair['after'] > pair['before'] for pair in figures.values())
        fitted = dataclasses.replace(job, params_file=scratch / 'fit/params.yaml')
        before, after = (f'{misses_of(estimates_of(each), reference).rmse_cm:.2f}' for each in (job, fitted))
        return [
            f'`{name}`',
            before,
            after,
            f'{better} of {len(figures)}',
            f'{seconds / replay_s:.1f} ×',
            f'{peak_mb:.0f}',
        ]

    with tempfile.TemporaryDirectory() as folder:
        header = [
            'run',
            'RMSE before, cm',
            'after',
            'models better on held-out data',
            'time against replay',
            'peak, MB',
        ]
        print_table(header, (row(name, Path(folder)) for name in ('intel', 'fr079', 'intel_tof')))
        rmse_cm = on_own_map(Path(folder)).rmse_cm
    print(f"\nOn a map built from half of `intel`'s reference, the other half has an RMSE of {rmse_cm:.1f} cm.")
