// The plots over time, drawn by uPlot. They share the clock's window, and a click goes to that time.

const AXIS_PX = 48;
const RIGHT_PX = 20;
const SELECTION_PX = 5; // A shorter drag is a click.
const LEAST_LOGGED = 0.1;

/** Returns a curve for uPlot. It breaks where a value is missing, and where there were no readings. */
function curveOf(run, label, colour, times, valueAt, style = {}) {
  const points = Array.from(times, (time, index) => [time, valueAt(index)]);
  for (const [start, end] of run.gaps) points.push([(start + end) / 2, NaN]);
  points.sort((first, second) => first[0] - second[0]);
  const data = [points.map(([time]) => time), points.map(([, value]) => (Number.isNaN(value) ? null : value))];
  return { label, colour, data, style };
}

/** Returns the charts that this run has, by name. Each makes its curves only once it is shown. */
function chartsOf(run) {
  const { samples, errors, relative } = run;
  const share = (label, colour, values) => curveOf(run, label, colour, samples.time, (index) => 100 * values[index]);
  const logged = (label, colour, times, valueAt, style) =>
    curveOf(run, label, colour, times, (index) => Math.max(valueAt(index), LEAST_LOGGED), style);
  const uncertainty = (valueAt) =>
    logged('uncertainty (2 σ)', COLOURS.robot, samples.time, (index) => 2 * valueAt(index), {
      fill: `${COLOURS.robot}22`,
    });
  const error = (table, valueAt) => (table ? [logged('error', COLOURS.jumps, table.time, valueAt)] : []);
  const charts = {
    rays: [
      'Rays (%)',
      false,
      () => [
        share('mapped', RAY_COLOURS.mapped, samples.onWall),
        share('unmapped', RAY_COLOURS.unmapped, samples.unmapped),
        share('through a wall', RAY_COLOURS['through a wall'], samples.throughWall),
      ],
    ],
    position: [
      'Position (cm)',
      true,
      () => [
        uncertainty((index) => 100 * Math.sqrt(samples.varianceX[index] + samples.varianceY[index])),
        ...error(errors, (index) => 100 * errors.distance[index]),
      ],
    ],
    heading: [
      'Heading (°)',
      true,
      () => [
        uncertainty((index) => degrees(Math.sqrt(samples.varianceYaw[index]))),
        ...error(errors, (index) => degrees(errors.angle[index])),
      ],
    ],
    quality: ['Quality (%)', false, () => [share('quality', COLOURS.reference, samples.quality)]],
  };
  if (relative?.time.length) {
    charts.relative = ['Error per metre (cm)', true, () => error(relative, (index) => 100 * relative.distance[index])];
  }
  if (run.others.length) {
    const own = (index) => run.others.map((other) => other.samples.ownOnWall[index]).find(Number.isFinite) ?? NaN;
    const apart = ({ x, y }, index) => 100 * Math.hypot(x[index] - samples.x[index], y[index] - samples.y[index]);
    charts.localizers = [
      'Mapped, by localizer (%)',
      false,
      () => [
        curveOf(run, 'this one', COLOURS.robot, samples.time, (index) => 100 * own(index)),
        ...run.others.map((other) => share(other.name, other.colour, other.samples.onWall)),
      ],
    ];
    charts.apart = [
      'Distance to others (cm)',
      true,
      () =>
        run.others.map((other) =>
          logged(other.name, other.colour, samples.time, (index) => apart(other.samples, index)),
        ),
    ];
  }
  return charts;
}

/** A plot over the clock's window, with the playhead and the gestures that all plots share. */
class TimePlot {
  constructor(holder, clock, onPick) {
    Object.assign(this, { holder, clock, onPick, playhead: element('div') });
    this.playhead.className = 'playhead';
    clock.addEventListener('time', () => this.placePlayhead());
    clock.addEventListener('window', () => this.followWindow());
    new ResizeObserver(() => this.plot.setSize(this.size())).observe(holder);
  }

  size() {
    return { width: this.holder.clientWidth, height: this.holder.clientHeight };
  }

  /** Replaces the plot. `options` are uPlot's. */
  build(options, data) {
    this.plot?.destroy();
    const cursor = { y: false, points: { show: false }, drag: { setScale: false }, bind: { dblclick: () => null } };
    const scales = { ...options.scales, x: { time: false, range: () => this.clock.window } };
    const hooks = { ...options.hooks, setSelect: [(plot) => this.zoomToSelection(plot)] };
    this.plot = new uPlot(
      { ...options, ...this.size(), cursor, scales, hooks, legend: { show: false } },
      data,
      this.holder,
    );
    const { over } = this.plot;
    over.append(this.playhead);
    over.addEventListener('mousedown', (event) => (this.pressedX = event.clientX));
    over.addEventListener('mouseup', (event) => {
      if (Math.abs(event.clientX - this.pressedX) < SELECTION_PX) this.onPick(this.timeAt(event), event);
    });
    over.addEventListener('dblclick', () => this.clock.showWindow(...this.clock.span));
    this.placePlayhead();
  }

  timeAt(event) {
    return this.plot.posToVal(event.clientX - this.plot.over.getBoundingClientRect().left, 'x');
  }

  zoomToSelection(plot) {
    const { left, width } = plot.select;
    plot.setSelect({ left: 0, width: 0 }, false);
    if (width >= SELECTION_PX) this.clock.showWindow(plot.posToVal(left, 'x'), plot.posToVal(left + width, 'x'));
  }

  followWindow() {
    const [min, max] = this.clock.window;
    this.plot.setScale('x', { min, max });
    this.placePlayhead();
  }

  placePlayhead() {
    const [start, end] = this.clock.window;
    const share = (this.clock.time - start) / (end - start);
    this.playhead.hidden = share < 0 || share > 1;
    this.playhead.style.left = `${100 * share}%`;
  }
}

const AXIS_STYLE = {
  stroke: COLOURS.text,
  font: '11px system-ui',
  grid: { stroke: COLOURS.grid, width: 1 },
  ticks: { show: false },
  gap: 3,
};

/** One plot, with a choice of charts and the values at the clock's time. */
class Curves {
  constructor(name, run, clock, firstChart, onPick) {
    Object.assign(this, { run, clock, charts: chartsOf(run), key: byId(`${name}-key`), hasTimeAxis: name === 'lower' });
    this.timePlot = new TimePlot(byId(name), clock, onPick);
    this.choice = element('select', ...Object.entries(this.charts).map(([key, [title]]) => new Option(title, key)));
    this.choice.setAttribute('aria-label', `The ${name} chart`);
    this.choice.value = firstChart;
    this.choice.addEventListener('change', () => this.build());
    this.key.append(this.choice);
    clock.addEventListener('time', () => this.showValues());
    this.build();
  }

  build() {
    const [, isLogarithmic, makeCurves] = this.charts[this.choice.value];
    this.curves = makeCurves().map((curve) => ({ ...curve, value: element('b') }));
    this.key.querySelectorAll('div').forEach((row) => row.remove());
    this.key.append(
      ...this.curves.map(({ label, colour, value }) => element('div', swatch(colour), element('span', label), value)),
    );
    const series = this.curves.map(({ colour, style }) => ({
      stroke: colour,
      width: 1.2,
      points: { show: false },
      ...style,
    }));
    const decades = (_, __, max) => [LEAST_LOGGED, 10 ** Math.max(Math.ceil(Math.log10(max ?? 1)), 1)];
    const plain = (unit) => (_, splits) => splits.map((value) => (value === null ? '' : `${+value.toFixed(3)}${unit}`));
    const splits = (_, __, min, max) => (isLogarithmic ? powersOfTen(min, max) : [0, 50, 100]);
    const options = {
      padding: [7, RIGHT_PX, this.hasTimeAxis ? 0 : 7, 0],
      series: [{}, ...series],
      scales: { y: isLogarithmic ? { distr: 3, range: decades } : { range: [0, 100] } },
      axes: [
        {
          ...AXIS_STYLE,
          size: this.hasTimeAxis ? 22 : 0,
          space: 80,
          values: this.hasTimeAxis ? plain(' s') : () => [],
        },
        { ...AXIS_STYLE, size: AXIS_PX, splits, filter: (_, all) => all, values: plain('') },
      ],
      hooks: { drawClear: [(plot) => shadeEpisodes(plot, this.run)] },
    };
    this.timePlot.build(options, uPlot.join(this.curves.map(({ data }) => data)));
    this.showValues();
  }

  showValues() {
    for (const {
      data: [times, values],
      value,
    } of this.curves) {
      const { time } = this.clock;
      const index = nearestIndex(times, time, time < times[0] ? 1 : Infinity);
      const found = this.run.isWithoutReadings(time) ? null : values[index];
      value.textContent = found?.toFixed(1) ?? '–';
    }
  }
}

/** Returns at most four, since the plots are low. */
function powersOfTen(min, max) {
  const [first, last] = [min, max].map((value) => Math.round(Math.log10(value)));
  const step = Math.ceil((last - first) / 3);
  return Array.from(
    { length: Math.floor((last - first) / step) + 1 },
    (_, index) => 10 ** (last - index * step),
  ).reverse();
}

/** Makes the strip. A click on or beside an episode picks it, and any other picks its time. */
function addStrip(run, clock, onPick, onPickEpisode) {
  const episodeAt = (event) => {
    const { top, height } = strip.plot.over.getBoundingClientRect();
    if (event.clientY > top + (1 - STATE_BAND) * height) return -1;
    const time = strip.timeAt(event);
    const reach = strip.timeAt({ clientX: event.clientX + SELECTION_PX }) - time;
    return run.episodes.findLastIndex(({ start, end }) => start - reach <= time && time <= end + reach);
  };
  const strip = new TimePlot(byId('strip'), clock, (time, event) => {
    if (episodeAt(event) >= 0) onPickEpisode(episodeAt(event));
    else onPick(time);
  });
  const options = {
    padding: [3, RIGHT_PX, 2, AXIS_PX],
    series: [{}, {}],
    scales: { y: { range: [0, 1] } },
    axes: [{ show: false }, { show: false }],
    hooks: { draw: [(plot) => drawStrip(plot, run)] },
  };
  strip.build(options, [clock.span, [null, null]]);
  strip.plot.over.addEventListener('mousemove', (event) => {
    const episode = run.episodes[episodeAt(event)];
    const time = strip.timeAt(event);
    const stretch = run.stretches.find(([start, end]) => start <= time && time <= end);
    strip.plot.over.title = episode ? causeText(episode) : (stretch?.[2] ?? '');
  });
}
