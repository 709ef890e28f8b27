"""Settings of the models, the filter and the search."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import SettingsError
from .parameter import Group, numbers, one_of, setting

MAX_PARTICLES = 1_000_000
MAX_BEAMS = 10_000

DIFFERENTIAL = 'nav2_amcl::DifferentialMotionModel'
OMNI = 'nav2_amcl::OmniMotionModel'
_MOTION_MODELS = one_of(
    DIFFERENTIAL,
    OMNI,
    differential=DIFFERENTIAL,
    diff=DIFFERENTIAL,
    omnidirectional=OMNI,
    omni=OMNI,
    **{'diff-corrected': DIFFERENTIAL, 'omni-corrected': OMNI},
)


@dataclass(frozen=True)
class MotionSettings(Group):
    """Odometry noise"""

    model: str = setting(
        'robot_model_type', DIFFERENTIAL, f'Or `{OMNI}`. `differential` and `omni` work too.', choices=_MOTION_MODELS
    )
    turn_from_turn: float = setting('alpha1', 0.02, 'Heading variance per squared turn.', low=0, high=1000)
    turn_from_travel: float = setting('alpha2', 0.02, 'Heading variance per squared travel.', low=0, high=1000)
    travel_from_travel: float = setting('alpha3', 0.02, 'Position variance per squared travel.', low=0, high=1000)
    travel_from_turn: float = setting('alpha4', 0.005, 'Position variance per squared turn.', low=0, high=1000)
    sideways_from_travel: float = setting(
        'alpha5', 0.02, 'Sideways variance per squared travel (omni only).', low=0, high=1000
    )


@dataclass(frozen=True)
class LaserSettings(Group):
    """Range sensor model"""

    model: str = setting(
        'laser_model_type',
        'likelihood_field',
        'Or `likelihood_field_prob` (the same, with beam skipping allowed) or `beam` (ray casting).',
        choices=one_of('likelihood_field', 'likelihood_field_prob', 'beam'),
    )
    max_beams: int = setting(
        'max_beams', 60, 'Beams that weigh the particles, spread along the outline of the scan.', low=1, high=MAX_BEAMS
    )
    independent_beams: float = setting(
        'independent_beams', 20.0, 'A scan counts as at most this many independent beams.', low=0.1, high=MAX_BEAMS
    )
    min_range_m: float = setting('laser_min_range', -1.0, "Shorter readings are dropped, m. -1: the scan's own limit.")
    max_range_m: float = setting('laser_max_range', 100.0, "Longer readings are no return, m. -1: the scan's own limit.")
    max_distance_m: float = setting(
        'laser_likelihood_max_dist', 2.0, 'Cap on the distance to a wall, m. Above 4 it acts as 4.', low=0.01
    )
    sigma_hit_m: float = setting('sigma_hit', 0.1, 'Standard deviation of a hit, m.', low=0.0001, high=100)
    hit_weight: float = setting('z_hit', 0.5, 'Weight of hits.', low=0, high=1000)
    random_weight: float = setting('z_rand', 0.5, 'Weight of unexplained readings.', low=0, high=1000)
    short_weight: float = setting('z_short', 0.05, 'Weight of short readings (`beam`).', low=0, high=1000)
    max_weight: float = setting('z_max', 0.05, 'Weight of readings without a return (`beam`).', low=0, high=1000)
    short_decay: float = setting('lambda_short', 0.1, 'Decay of short readings, 1/m (`beam`).', low=1e-6, high=1000)
    skip_beams: bool = setting('do_beamskip', False, 'Drop beams that few particles explain (`likelihood_field_prob`).')
    skip_distance_m: float = setting(
        'beam_skip_distance', 0.5, 'A particle explains a beam that ends this near a wall, m.', low=0
    )
    skip_threshold: float = setting(
        'beam_skip_threshold', 0.3, 'A beam is kept if more than this share of particles explain it.', low=0, high=1
    )
    skip_error_threshold: float = setting(
        'beam_skip_error_threshold', 0.9, 'If this share of the beams would go, all are kept.', low=0, high=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.hit_weight == 0:
            raise SettingsError('z_hit is 0, so no reading could ever match the map. Give it a value above 0.')
        if 0 < self.max_range_m <= self.min_range_m:
            raise SettingsError(
                f'laser_min_range ({self.min_range_m:g}) must be below laser_max_range ({self.max_range_m:g}).'
            )


@dataclass(frozen=True)
class FilterSettings(Group):
    """Particle filter"""

    min_particles: int = setting('min_particles', 500, 'Fewest particles.', low=1, high=MAX_PARTICLES)
    max_particles: int = setting(
        'max_particles', 2000, 'Most particles, and the count at a start.', low=1, high=MAX_PARTICLES
    )
    kld_error: float = setting('pf_err', 0.05, 'Error bound of KLD sampling.', low=1e-6, high=1)
    kld_z: float = setting('pf_z', 0.99, 'Normal quantile of KLD sampling: z itself, not a probability.', low=0, high=10)
    resample_interval: int = setting(
        'resample_interval', 1, 'Resample at most on every Nth update, once the weights have grown uneven.', low=1
    )
    update_min_travel_m: float = setting('update_min_d', 0.02, 'Travel that triggers a particle update, m.', low=0)
    update_min_turn_rad: float = setting('update_min_a', 0.02, 'Turn that triggers a particle update, rad.', low=0)
    refine: bool = setting('refine_pose', True, 'Match every scan to the walls, starting from the estimate.')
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
