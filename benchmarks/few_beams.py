"""Real robots that have only ToF sensors or radio beacons."""

from __future__ import annotations

import dataclasses

import numpy as np

from .common import data_path, print_table, run_job
from .scoring import after_kidnaps, estimates_of, misses_of, reference_of


def few_beams() -> None:
    """Tracking with multizone ToF or UWB, and starting without a pose on four beams"""
    jobs = {name: run_job(name) for name in ('nano/S8', 'nano/S11')}
    anchored = run_job('uwb', landmarks_file=str(data_path('runs/uwb/anchors.yaml')))
    jobs['uwb'] = dataclasses.replace(anchored, params_file=data_path('runs/uwb/params.yaml'))
    scored = ((name, misses_of(estimates_of(job), reference_of(name))) for name, job in jobs.items())
    rows = ((f'`{name}`', f'{misses.rmse_cm:.1f}', f'{misses.is_tracking.mean():.3f}') for name, misses in scored)
    print_table(['run', 'RMSE, cm', 'tracking'], rows)

    waits_s, _ = after_kidnaps('intel_tof_kidnap', run_job('intel_tof_kidnap', is_cold=True))
    found = f'{np.isfinite(waits_s).sum()} of {len(waits_s)} starts without a pose are found'
    print(f'\nOn `intel_tof_kidnap`, {found}, after a median of {np.median(waits_s):.1f} s.')
