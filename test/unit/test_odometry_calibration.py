import numpy as np
import pytest

from robot_localization_pf.calibration.odometry_fit import Path
from robot_localization_pf.calibration.odometry_section import add_odometry
from robot_localization_pf.calibration.results import Section, held_out
from robot_localization_pf.motion.model import squared_sizes
from robot_localization_pf.settings.estimation import MotionSettings

ALPHA, STEP_S, STEPS = 0.002, 0.1, 20_000


def driven(stamps_s, travels_m, turns_rad):
    yaws = np.cumsum(turns_rad)
    positions = np.cumsum(travels_m * np.exp(1j * (yaws - turns_rad / 2)))
    return np.column_stack([stamps_s, positions.real, positions.imag, yaws])


def calibrated(jitter_s=0.0, slip_share=0.0, may_slip=True):
    """The robot drives straight and turns on the spot by turns, at changing speeds."""
    random, stamps_s = np.random.default_rng(0), STEP_S * np.arange(STEPS)
    is_turning = np.repeat(random.random(STEPS // 40) < 0.5, 40)
    amounts = STEP_S * np.repeat(random.uniform(0.2, 1, STEPS // 40), 40) * np.sin(np.pi * stamps_s / 4) ** 2
    travels_m, turns_rad = amounts * ~is_turning, amounts * is_turning
    sigmas = np.sqrt(ALPHA * np.sum([squared_sizes(*step) for step in zip(travels_m, turns_rad, strict=True)], axis=1))
    slips_m = 0.2 * (random.random(STEPS) < slip_share) * ~is_turning * may_slip
    odometry = driven(stamps_s, travels_m + slips_m + random.normal(0, sigmas), turns_rad + random.normal(0, sigmas))
    truth, seen_s = driven(stamps_s, travels_m, turns_rad), stamps_s + random.normal(0, jitter_s, STEPS)
    poses = np.column_stack([stamps_s, *(np.interp(seen_s, stamps_s, values) for values in truth.T[1:])])
    section = Section('odometry')
    add_odometry(section, Path(odometry, poses, np.zeros(STEPS), (0, 0)), MotionSettings(), True)
    return section


def test_clean_odometry_gets_its_own_alphas():
    written = calibrated().parameters
    assert [written['alpha1'], written['alpha3']] == pytest.approx([ALPHA] * 2, rel=0.25)


@pytest.mark.parametrize(('fault', 'name'), [({'jitter_s': 0.02}, 'alpha1'), ({'slip_share': 0.01}, 'alpha3')])
def test_jitter_and_slips_widen_the_written_alpha_but_not_the_measured_one(fault, name):
    section = calibrated(**fault)
    assert section.estimates[name] == pytest.approx(ALPHA, rel=0.4)
    assert section.parameters[name] > 1.5 * section.estimates[name]


def test_slips_in_the_held_out_data_do_not_reach_the_written_alpha():
    is_well_inside = np.convolve(held_out(np.arange(STEPS)), np.ones(301), 'same') == 301
    assert is_well_inside.any()
    section = calibrated(slip_share=0.05, may_slip=is_well_inside)
    assert section.parameters['alpha3'] == pytest.approx(section.estimates['alpha3'], rel=0.1)
