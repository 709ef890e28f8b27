"""Settings of the motion model, the filter and the search."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import SettingsError
from .parameter import Group, numbers, one_of, setting

MAX_PARTICLES = 1_000_000

DIFFERENTIAL = 'nav2_amcl::DifferentialMotionModel'
OMNI = 'nav2_amcl::OmniMotionModel'
_MOTION_MODELS = one_of(
    DIFFERENTIAL,
    OMNI,
    'velocity',
    'compass',
    differential=DIFFERENTIAL,
    diff=DIFFERENTIAL,
    omnidirectional=OMNI,
    omni=OMNI,
    **{'diff-corrected': DIFFERENTIAL, 'omni-corrected': OMNI},
)


@dataclass(frozen=True)
class MotionSettings(Group):
    """Motion model"""

    model: str = setting(
        'robot_model_type', DIFFERENTIAL, f'Or `{OMNI}`, `velocity` or `compass`.', choices=_MOTION_MODELS
    )
    turn_from_turn: float = setting('alpha1', 0.02, 'Heading variance per squared turn.', low=0, high=1000)
    turn_from_travel: float = setting('alpha2', 0.02, 'Heading variance per squared travel.', low=0, high=1000)
    travel_from_travel: float = setting('alpha3', 0.02, 'Position variance per squared travel.', low=0, high=1000)
    travel_from_turn: float = setting('alpha4', 0.003, 'Position variance per squared turn.', low=0, high=1000)
    sideways_from_travel: float = setting(
        'alpha5', 0.02, 'Sideways variance per squared travel (omni only).', low=0, high=1000
    )
    speed_from_speed: float = setting('velocity_alpha1', 0.02, 'Variance of v per v² (`velocity`).', low=0, high=1000)
    speed_from_rate: float = setting('velocity_alpha2', 0.005, 'Variance of v per ω².', low=0, high=1000)
    rate_from_speed: float = setting('velocity_alpha3', 0.02, 'Variance of ω per v².', low=0, high=1000)
    rate_from_rate: float = setting('velocity_alpha4', 0.05, 'Variance of ω per ω².', low=0, high=1000)
    final_from_speed: float = setting(
        'velocity_alpha5', 0.005, 'Variance of the final rotation per v².', low=0, high=1000
    )
    final_from_rate: float = setting(
        'velocity_alpha6', 0.005, 'Variance of the final rotation per ω².', low=0, high=1000
    )
    compass_sigma_rad: float = setting('compass_sigma', 0.05, 'Noise of the heading, rad (`compass`).', low=0, high=10)
    compass_offset_rad: float = setting('compass_offset', 0.0, 'Heading in the map at which the compass reads 0, rad.')
    distance_scale: float = setting(
        'odom_distance_scale', 1.0, 'Reported distance per true distance.', low=0.1, high=10
    )
    turn_scale: float = setting('odom_turn_scale', 1.0, 'Reported turn per true turn.', low=0.1, high=10)
    drift_rad_m: float = setting('odom_drift', 0.0, 'Reported turn per metre driven straight, rad/m.', low=-10, high=10)
    reversals_per_m: float = setting(
        'odom_reversals',
        -1.0,
        'Chance per metre that the odometry starts to report the wrong direction. -1: learned.',
        low=-1,
        high=1,
    )
    walls_block: bool = setting('walls_block_motion', False, 'Keep particles from passing through walls.')


@dataclass(frozen=True)
class FilterSettings(Group):
    """Filter"""

    kind: str = setting(
        'filter_type', 'particle', 'Or `grid`, the histogram filter.', choices=one_of('particle', 'grid')
    )
    min_particles: int = setting('min_particles', 500, 'Fewest particles.', low=1, high=MAX_PARTICLES)
    max_particles: int = setting(
        'max_particles', 2000, 'Most particles that follow a pose. A search adds its own.', low=1, high=MAX_PARTICLES
    )
    kld_error: float = setting('pf_err', 0.05, 'Error bound of KLD sampling.', low=1e-6, high=1)
    kld_z: float = setting(
        'pf_z', 0.99, 'Normal quantile of KLD sampling: z itself, not a probability.', low=0, high=10
    )
    resample_interval: int = setting(
        'resample_interval', 1, 'Resample at most on every Nth update, once the weights have grown uneven.', low=1
    )
    resampler: str = setting(
        'resample_method', 'low_variance', 'Or `roulette`.', choices=one_of('low_variance', 'roulette')
    )
    grid_cell_m: float = setting('grid_cell_size', 0.2, 'Side of a cell of the grid filter, m.', low=0.005, high=100)
    grid_headings: int = setting('grid_headings', 36, 'Headings of the grid filter.', low=4, high=720)
    update_min_travel_m: float = setting('update_min_d', 0.02, 'Travel that triggers a particle update, m.', low=0)
    update_min_turn_rad: float = setting('update_min_a', 0.02, 'Turn that triggers a particle update, rad.', low=0)
    refine: bool = setting('refine_pose', True, 'Match scans to the walls, starting from the estimate.')
    match_every_scan: bool = setting(
        'match_every_scan', False, 'Also match scans between which good wheels could carry the pose. Costs CPU.'
    )
    seed: int = setting('random_seed', 0, 'Seed of all randomness. -1 draws one and logs it.', low=-1, high=2**32 - 1)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_particles > self.max_particles:
            raise SettingsError(
                f'min_particles ({self.min_particles}) must not exceed max_particles ({self.max_particles}).'
            )


def region_bounds(text: str) -> tuple[float, ...]:
    """Read 'x_min y_min x_max y_max'."""
    x_min, y_min, x_max, y_max = numbers(text, 4, "'x_min y_min x_max y_max'")
    if not (x_min < x_max and y_min < y_max):
        raise ValueError("in 'x_min y_min x_max y_max' each minimum must be below its maximum.")
    return x_min, y_min, x_max, y_max


def _region(text: str) -> str:
    region_bounds(text)
    return text


@dataclass(frozen=True)
class RecoverySettings(Group):
    """Search and recovery"""

    search_at_start: bool = setting('search_at_start', True, 'Search the map when there is no initial pose.')
    allow_jumps: bool = setting('allow_jumps', True, 'Leave a pose that no longer fits for a distant one that does.')
    jump_regions: tuple[str, ...] = setting(
        'jump_regions',
        (),
        'Rectangles `x_min y_min x_max y_max` that a search may put the robot in. Empty: anywhere.',
        clean=_region,
    )
