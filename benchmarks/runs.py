"""Accuracy and recovery on the real recordings. Each figure is the worst of three seeds."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from robot_localization_pf.settings.params_file import read_parameters

from .common import ROOT, data_path, print_table, run_job
from .scoring import Misses, after_kidnaps, estimates_of, joined, misses_of, reference_of

SEEDS = (1, 2, 3)
PLAIN = 'intel', 'fr079', 'intel_aged', 'fr079_aged', 'intel_crowd', 'fr079_crowd', 'intel_tof', 'fr079_tof'
HARD = (
    *('wean/log1', 'wean/log2', 'intel_drawn', 'fr079_drawn', 'intel_offmap', 'fr079_offmap', 'fr079_slip'),
    *('f1tenth/1.5ms', 'f1tenth/6ms', 'intel_nowheels', 'fr079_nowheels', 'killian_door', 'pcar', 'birmingham'),
)
Case = tuple[str, list[str], dict[str, Any]]  # a label, the runs that are scored together, and their parameters


def _scored(names: list[str], parameters: dict[str, Any], seed: int) -> Misses:
    jobs = {name: run_job(name, **{**parameters, 'random_seed': seed}) for name in names}
    return joined([misses_of(estimates_of(job), reference_of(name)) for name, job in jobs.items()])


def accuracy() -> None:
    """Tracking from a given first pose"""
    flights = [f'tof_maze/{folder.name}' for folder in sorted(data_path('runs/tof_maze').iterdir())]
    cases: list[Case] = [
        *((f'`{name}`', [name], {}) for name in PLAIN),
        ('`tof_maze`, 16 flights', flights, {}),
        ("`intel`, Nav2's default file", ['intel'], read_parameters(data_path('params/nav2_default.yaml'))),
        ('`intel`, beam model', ['intel'], {'laser_model_type': 'beam'}),
        ('`intel`, beam model, no refinement', ['intel'], {'laser_model_type': 'beam', 'refine_pose': False}),
        ('`intel`, lines and corners alone', ['intel'], read_parameters(ROOT / 'config/samples/features.yaml')),
    ]
    _print_tracking(cases)


def hard_runs() -> None:
    """Tracking where the map or the wheels are wrong"""
    _print_tracking([(f'`{name}`', [name], {}) for name in HARD])


def _print_tracking(cases: list[Case]) -> None:
    def rows(pool: ProcessPoolExecutor) -> Iterator[list[str]]:
        pending = [[pool.submit(_scored, names, parameters, seed) for seed in SEEDS] for _, names, parameters in cases]
        for (label, _, _), futures in zip(cases, pending, strict=True):
            runs = [future.result() for future in futures]
            yield [
                label,
                f'{max(run.rmse_cm for run in runs):.1f}',
                f'{max(run.median_cm for run in runs):.1f}',
                f'{max(run.yaw_rmse_deg for run in runs):.2f}',
                f'{min(run.right for run in runs):.3f}',
                f'{min(run.is_tracking.mean() for run in runs):.3f}',
                f'{max(run.wrong_while_tracking for run in runs):.3f}',
            ]

    with ProcessPoolExecutor() as executor:
        header = [
            'run',
            'RMSE, cm',
            'median, cm',
            'heading RMSE, °',
            'within 0.5 m',
            'tracking',
            'wrong while tracking',
        ]
        print_table(header, rows(executor))


def _wrong_map_tracking(seed: int) -> float:
    job = dataclasses.replace(run_job('intel', True, random_seed=seed), map_file=data_path('runs/fr079/map.yaml'))
    return float(np.mean([estimate.state == 'tracking' for estimate in estimates_of(job)]))


def recovery() -> None:
    """Kidnaps, cold starts and the wrong map"""

    def row(pool: ProcessPoolExecutor, name: str, is_cold: bool) -> list[object]:
        runs = list(
            pool.map(after_kidnaps, [name] * len(SEEDS), [run_job(name, is_cold, random_seed=s) for s in SEEDS])
        )
        return [
            f'`{name}`, {"cold starts" if is_cold else "kidnaps"}',
            len(runs[0][0]),
            min(np.isfinite(waits_s).sum() for waits_s, _ in runs),
            min((waits_s <= 5).sum() for waits_s, _ in runs),
            f'{max(misses.wrong_while_tracking for _, misses in runs):.3f}',
        ]

    with ProcessPoolExecutor() as executor:
        rows = (row(executor, name, is_cold) for is_cold in (False, True) for name in ('intel_kidnap', 'fr079_kidnap'))
        print_table(['run', 'cuts', 'found', 'found in 5 s', 'wrong while tracking'], rows)
        share = max(executor.map(_wrong_map_tracking, SEEDS))
    print(f"\n`intel` on `fr079`'s map is `tracking` for {share:.2%} of its scans.")
