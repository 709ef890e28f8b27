"""Timing, tables, and where the recordings are."""

from __future__ import annotations

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from robot_localization_pf.geometry import Pose
from robot_localization_pf.replay.session import Job

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get('PFLOC_DATA') or ROOT.parent / 'shared' / 'data')


class SkippedError(Exception):
    """A benchmark lacks something that it needs."""


def data_path(name: str) -> Path:
    if not (DATA / name).exists():
        raise SkippedError(f'it needs the recording {name}. Set PFLOC_DATA to the folder that holds it.')
    return DATA / name


def run_job(name: str, is_cold: bool = False, **overrides: Any) -> Job:
    """Return the job for a folder in `runs`."""
    folder = data_path(f'runs/{name}')
    run = json.loads((folder / 'run.json').read_text())
    pose = None if is_cold else Pose(*run['initial_pose'])
    return Job(folder / run['bag'], folder / run['map'] if 'map' in run else None, pose, overrides=overrides)


def median_seconds(*calls: Callable[[], object], rounds: int = 15, repeats: int = 1) -> list[float]:
    """Time several calls in turns, so that a busy machine slows them all alike and their ratios hold."""
    times: list[list[float]] = [[] for _ in calls]
    for _ in range(rounds + 1):
        for call, taken in zip(calls, times, strict=True):
            began = time.perf_counter()
            for _ in range(repeats):
                call()
            taken.append((time.perf_counter() - began) / repeats)
    return [statistics.median(taken[1:]) for taken in times]


def time_command(*arguments: object) -> tuple[float, float]:
    """Run `pfloc`, and return its seconds and its peak memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, '-m', 'robot_localization_pf', *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        peak_mb = 0.0
        while process.poll() is None:
            peak_mb = max(peak_mb, memory_mb(process.pid))
            time.sleep(0.05)
    if process.returncode:
        raise RuntimeError(f'{" ".join(command)} failed.')
    return time.perf_counter() - began, peak_mb


def memory_mb(process_id: int, kind: str = 'VmHWM') -> float:
    """Return a process's peak resident memory, or with 'VmRSS' its present one."""
    lines = Path(f'/proc/{process_id}/status').read_text().splitlines()
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(kind)), 0.0)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, row by row as the figures come."""
    print(f'\n| {" | ".join(header)} |\n|{"---|" * len(header)}', flush=True)
    for row in rows:
        print(f'| {" | ".join(map(str, row))} |', flush=True)
