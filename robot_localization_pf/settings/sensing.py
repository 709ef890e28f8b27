"""Settings of the sensor models. Each can also be set for one sensor, as `sensors.NAME.PARAMETER`."""

from __future__ import annotations

from dataclasses import dataclass

from ..errors import SettingsError
from .parameter import Group, numbers, one_of, setting

MAX_BEAMS = 10_000

# amcl's defaults are made for lidars. These replace them for other kinds of sensor.
KIND_DEFAULTS: dict[str, dict[str, object]] = {
    'range': {
        'laser_model_type': 'beam',
        'sigma_hit': 0.1,
        'z_hit': 0.7,
        'z_short': 0.1,
        'z_max': 0.05,
        'z_rand': 0.15,
    },
    'depth': {'laser_model_type': 'projective', 'z_hit': 0.7, 'z_short': 0.2, 'z_max': 0.05, 'z_rand': 0.05},
}


def incidence_row(text: str) -> tuple[float, ...]:
    row = numbers(text, 7, "'degrees z_hit z_short z_max z_rand sigma_hit lambda_short'")
    if min(row) < 0 or min(row[0], row[1], row[5], row[6]) < 1e-6:
        raise ValueError('no number may be negative, and degrees, z_hit, sigma_hit and lambda_short must be above 0.')
    return row


def _incidence_row(text: str) -> str:
    incidence_row(text)
    return text


@dataclass(frozen=True)
class LaserSettings(Group):
    """Range sensor model"""

    model: str = setting(
        'laser_model_type',
        'likelihood_field',
        'Or `likelihood_field_prob` (the same, with beam skipping allowed), `beam`, `features` or `projective`.',
        choices=one_of('likelihood_field', 'likelihood_field_prob', 'beam', 'features', 'projective'),
    )
    max_beams: int = setting(
        'max_beams', 60, 'Beams that weigh the particles, spread along the outline of the scan.', low=1, high=MAX_BEAMS
    )
    independent_beams: float = setting(
        'independent_beams', 20.0, 'A scan counts as at most this many independent beams.', low=0.1, high=MAX_BEAMS
    )
    beam_exponent: float = setting(
        'beam_exponent', 0.3, 'One beam counts as at most this much of an independent one.', low=0.001, high=1
    )
    min_range_m: float = setting('laser_min_range', -1.0, "Shorter readings are dropped, m. -1: the scan's own limit.")
    max_range_m: float = setting(
        'laser_max_range', 100.0, "Longer readings are no return, m. -1: the scan's own limit."
    )
    max_distance_m: float = setting(
        'laser_likelihood_max_dist', 2.0, 'Cap on the distance to a wall, m. Above 4 it acts as 4.', low=0.01
    )
    sigma_hit_m: float = setting(
        'sigma_hit', 0.1, 'Standard deviation of a hit, m. At least a cell of the map is used.', low=0.0001, high=100
    )
    hit_weight: float = setting('z_hit', 0.5, 'Weight of hits.', low=0, high=1000)
    random_weight: float = setting('z_rand', 0.5, 'Weight of unexplained readings.', low=0, high=1000)
    short_weight: float = setting('z_short', 0.05, 'Weight of short readings (`beam`).', low=0, high=1000)
    max_weight: float = setting('z_max', 0.05, 'Weight of readings without a return (`beam`).', low=0, high=1000)
    short_decay: float = setting('lambda_short', 0.1, 'Decay of short readings, 1/m (`beam`).', low=1e-6, high=1000)
    by_incidence: tuple[str, ...] = setting(
        'beam_by_incidence',
        (),
        'Rows `degrees z_hit z_short z_max z_rand sigma_hit lambda_short`, for hits up to that far off square.',
        clean=_incidence_row,
    )
    table_mb: float = setting(
        'range_table_mb', 0.0, 'Memory for precomputed ranges, MB. 0: cast each ray.', low=0, high=16000
    )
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
class LandmarkSettings(Group):
    """Landmark model"""

    cues: tuple[str, ...] = setting(
        'landmark_cues',
        ('range', 'bearing', 'signature'),
        'Which parts of a sighting to use. Without `signature`, it may be of any landmark.',
        choices=one_of('range', 'bearing', 'signature'),
    )
    range_sigma_m: float = setting('landmark_range_sigma', 0.12, 'Noise of a range, m.', low=0.0001, high=100)
    bearing_sigma_rad: float = setting('landmark_bearing_sigma', 0.05, 'Noise of a bearing, rad.', low=0.0001, high=3)
    outlier_share: float = setting('landmark_outliers', 0.1, 'Share of sightings that are false.', low=0, high=0.99)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.cues:
            raise SettingsError('landmark_cues is empty, but it needs one or more of: range, bearing, signature.')


@dataclass(frozen=True)
class CorrectionSettings(Group):
    """Sensor corrections"""

    range_scale: float = setting('range_scale', 1.0, 'Reported range per true range.', low=0.1, high=10)
    range_offset_m: float = setting('range_offset', 0.0, 'What the sensor adds to each range, m.', low=-100, high=100)
    yaw_offset_rad: float = setting(
        'yaw_offset', 0.0, 'How far it is really turned from its mount, rad.', low=-7, high=7
    )
    time_offset_s: float = setting('time_offset', 0.0, 'How long after its stamp a reading is made, s.', low=-1, high=1)
