"""Measured histograms under the fitted densities."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..geometry import Array
from ..pictures.canvas import BLUE, ORANGE, new_figure
from ..sensors.mixture import Mixture
from .mixture_fit import Bell, Ranges

_BINS, _MODEL_READINGS = 80, 300


def beam_figure(ranges: Ranges, before: Mixture, after: Mixture) -> Figure:
    """Left: the errors near zero. Right: all readings of the commonest distance, against the whole model."""
    figure = new_figure(10, 3.2)
    near, whole = figure.subplots(1, 2)
    ranges = ranges.where(ranges.expected_m < ranges.max_range_m)
    reach_m = max(6 * after.sigma_m, 0.05)
    expected_m = ranges.expected_m[:: len(ranges.expected_m) // _MODEL_READINGS + 1]

    def density(mixture: Mixture, measured_m: Array, walls_m: Array) -> float:
        values = mixture.normalized().terms(measured_m, walls_m, ranges.max_range_m).sum(axis=0)
        return float(np.mean(values * (measured_m >= 0) * (measured_m < ranges.max_range_m)))

    edges_m = np.linspace(-reach_m, reach_m, _BINS + 1)
    _draw(
        near,
        ranges.measured_m - ranges.expected_m,
        edges_m,
        before,
        after,
        lambda m, e: density(m, expected_m + e, expected_m),
    )
    near.set(xlabel='measured − expected (m)', ylabel='density (1/m)')
    near.locator_params(axis='x', nbins=6)  # Small errors have long labels.
    middle_m = float(np.median(ranges.expected_m))
    alike = ranges.where(np.abs(ranges.expected_m - middle_m) <= np.quantile(np.abs(ranges.expected_m - middle_m), 0.2))
    walls_m = alike.expected_m[:: len(alike.expected_m) // _MODEL_READINGS + 1]
    edges_m = np.linspace(0, min(ranges.max_range_m, 2.5 * middle_m), _BINS + 1)
    _draw(whole, alike.measured_m, edges_m, before, after, lambda m, z: density(m, np.array(z), walls_m))
    whole.set(xlabel=f'measured where about {middle_m:.2f} m is expected (m)', yscale='log', ylim=(1e-3, None))
    return figure


def bell_figure(panels: list[tuple[str, Array, Bell, Bell]]) -> Figure:
    """One panel for each of: a label, the errors, and the densities before and after."""
    figure = new_figure(5 * len(panels), 3.2)
    for index, (label, errors, before, after) in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), index + 1)
        edges = np.linspace(-6 * after.sigma, 6 * after.sigma, _BINS // (1 if len(errors) > 2000 else 2) + 1)
        _draw(axes, errors, edges, before, after, lambda bell, error: float(bell.density(np.array(error))))
        axes.set(xlabel=label, ylabel='density')
    return figure


def _draw(
    axes: Axes, values: Array, edges: Array, before: object, after: object, density: Callable[..., float]
) -> None:
    heights = np.histogram(values[np.isfinite(values)], edges)[0] / (len(values) * (edges[1] - edges[0]))
    axes.stairs(heights, edges, fill=True, color='#ced4da', label='measured')
    places = np.linspace(edges[0], edges[-1], 301)[:-1]
    for model, colour, style, label in [(before, ORANGE, '--', 'before'), (after, BLUE, '-', 'fitted')]:
        axes.plot(places, [density(model, place) for place in places], style, color=colour, label=label)
    axes.legend(fontsize=8)
