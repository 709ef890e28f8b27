// What stays on the map as time passes: the walls, their changes, the paths and the jumps.

const BREAK_M = 1.5; // A longer step, beyond what the robot's speed explains, is not joined by a line.
const ERROR_REACH_S = 5; // The path takes the colour of the nearest error, if one is this near.

/** Returns the value that a share of the finite values lie below, or 0. */
function quantile(values, share) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return sorted[Math.floor(share * sorted.length)] ?? 0;
}

/** Returns a path of a table's rows for each colour that `colourOf(index)` gives. */
function pathsByColour(times, { x, y, leaps }, colourOf) {
  const paths = new Map();
  const stepTo = (index) => Math.hypot(x[index] - x[index - 1], y[index] - y[index - 1]);
  const secondsTo = (index) => times[index] - times[index - 1];
  const fastest =
    2 *
    quantile(
      times.map((_, index) => stepTo(index) / secondsTo(index)),
      0.85,
    );
  let lastColour = null;
  for (let index = 1; index < times.length; index++) {
    const isDriven = stepTo(index) < BREAK_M + fastest * secondsTo(index);
    const colour = isDriven && leaps?.[index] === leaps?.[index - 1] ? colourOf(index) : null;
    if (colour) {
      if (!paths.has(colour)) paths.set(colour, new Path2D());
      if (colour !== lastColour) paths.get(colour).moveTo(x[index - 1], y[index - 1]);
      paths.get(colour).lineTo(x[index], y[index]);
    }
    lastColour = colour;
  }
  return paths;
}

/** Returns 1, 2 or 5 times a power of ten, at least `value`. */
function roundedUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= value);
}

class Scenery {
  constructor(run) {
    this.run = run;
    const { samples, errors } = run;
    const stateColour = (index) => STATE_COLOURS[run.states[samples.state[index - 1]]];
    this.paths = { state: pathsByColour(samples.time, samples, stateColour) };
    this.otherPaths = run.others.map((other) => pathsByColour(samples.time, other.samples, () => other.colour));
    if (errors) {
      // A few wild errors must not leave all the rest in one colour, nor millimetres look alarming.
      this.worstError = roundedUp(clamp(quantile(errors.distance, 0.9), 0.05, 1));
      this.paths.error = pathsByColour(samples.time, samples, (index) => this.errorColour(index));
      this.referencePath = pathsByColour(errors.time, errors, () => COLOURS.reference);
    }
  }

  /** With a sparse reference, the error after a kidnap must not colour the path before it. */
  errorColour(sample) {
    const { errors, samples } = this.run;
    const time = samples.time[sample];
    const nearest = nearestIndex(errors.time, time, ERROR_REACH_S);
    if (nearest < 0) return STATE_COLOURS.waiting;
    const isAlike = (index) => {
      const other = nearestIndex(samples.time, errors.time[index], Infinity);
      return samples.state[other] === samples.state[sample] && samples.leaps[other] === samples.leaps[sample];
    };
    const neighbour = errors.time[nearest] > time ? nearest - 1 : nearest + 1;
    const isNear = Math.abs(errors.time[neighbour] - time) <= ERROR_REACH_S;
    const index = !isAlike(nearest) && isNear && isAlike(neighbour) ? neighbour : nearest;
    const share = errors.distance[index] / this.worstError;
    return ERROR_RAMP[Math.min(Math.floor(share * ERROR_RAMP.length), ERROR_RAMP.length - 1)];
  }

  /** `pixel` is the size of one in metres, and `shown` the set of the layers that are on. */
  draw(context, pixel, shown, colouring) {
    const { run } = this;
    const stroke = (paths, width) => {
      context.lineWidth = width * pixel;
      for (const [colour, path] of paths) {
        context.strokeStyle = colour;
        context.stroke(path);
      }
    };
    this.drawWalls(context, pixel);
    for (const name of ['removed', 'added']) {
      if (shown.has(name)) this.drawSquares(context, run[name], COLOURS[name], Math.max(run.cell, 2 * pixel));
    }
    if (shown.has('landmarks')) this.drawSquares(context, run.landmarks, COLOURS.reference, 8 * pixel);
    if (shown.has('reference')) stroke(this.referencePath, 0.7);
    this.otherPaths.forEach((paths, number) => shown.has(`other ${number}`) && stroke(paths, 1.2));
    if (shown.has('path')) stroke(this.paths[colouring], 2);
    if (shown.has('jumps')) this.drawJumps(context, pixel);
  }

  /** Thin walls would fade in a fine image that is shrunk much, so the coarse one serves there. */
  drawWalls(context, pixel) {
    this.run.layers.forEach(({ picture, cell, x, y, yaw }, number) => {
      if (number > 0 && this.run.layers[number - 1].cell < 1.5 * pixel) return;
      context.save();
      context.translate(x, y);
      context.rotate(yaw);
      context.imageSmoothingEnabled = cell < 2 * pixel;
      context.imageSmoothingQuality = 'medium';
      context.drawImage(picture, 0, 0, cell * picture.width, cell * picture.height);
      context.restore();
    });
  }

  drawSquares(context, { x, y }, colour, size) {
    context.fillStyle = colour;
    x.forEach((_, index) => context.fillRect(x[index] - size / 2, y[index] - size / 2, size, size));
  }

  drawJumps(context, pixel) {
    context.save();
    context.strokeStyle = COLOURS.jumps;
    context.lineWidth = pixel;
    for (const { to } of this.run.jumps) {
      context.beginPath();
      context.arc(to.x, to.y, 4 * pixel, 0, 2 * Math.PI);
      context.stroke();
    }
    context.restore();
  }
}
