"""A kernel that the warm-up leaves out would be compiled on the node's own thread, and hold up TF."""

import subprocess
import sys

import numba

from benchmarks.common import ROOT
from robot_localization_pf.geometry import Pose
from robot_localization_pf.pipeline.warm_up import warm_up
from robot_localization_pf.simulation.trial import Trial
from scenes import office, run

ROBOTS = [
    ({'type': 'range', 'fov': 0.1}, {'filter_type': 'grid'}),
    ({'type': 'range', 'fov': 0.5}, {'resample_method': 'roulette'}),
    ({'type': 'lidar'}, {}),
]


def loaded_kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith('robot_localization_pf')]
    kernels = [value for module in modules for value in vars(module).values() if numba.extending.is_jitted(value)]
    return {
        f'{kernel.__module__}.{kernel.__name__}{signature}'
        for kernel in kernels
        if '.simulation.' not in kernel.__module__
        for signature in kernel.signatures
    }


def print_late_kernels():
    for sensor, parameters in ROBOTS:
        trial = Trial(office(sensors=[sensor], parameters=parameters))
        warm_up(trial.pipeline.settings)
        ready = loaded_kernels()
        run(trial, 2, speeds=(0.3, 0.3))
        trial.simulator.carry_to(Pose(6.5, 8, 2))
        run(trial, 2)
        trial.pipeline.localizer.search_globally()
        run(trial, 1)
        print(len(ready) > 10, sorted(loaded_kernels() - ready))


def test_no_kernel_is_first_called_after_the_warm_up_not_even_in_a_kidnap_or_a_search():
    program = f'import sys; sys.path[:0] = {sys.path}; import {__name__}; {__name__}.print_late_kernels()'
    printed = subprocess.check_output([sys.executable, '-c', program], cwd=ROOT, text=True)
    assert printed.splitlines() == ['True []'] * len(ROBOTS)
