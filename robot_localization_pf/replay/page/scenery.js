// What stays on the map as time passes: the walls, their changes, the paths and the jumps.

const BREAK_M = 1.5; // A longer step, beyond what FASTEST_M_S explains, is not joined by a line.
const FASTEST_M_S = 2;
const ERROR_REACH_S = 5; // The path takes the colour of the nearest error, if one is this near.

/** Returns a path of a table's rows for each colour that `colourOf(index)` gives. */
function pathsByColour(times, { x, y, jumps }, colourOf) {
  const paths = new Map();
  let lastColour = null;
  for (let index = 1; index < times.length; index++) {
    const step = Math.hypot(x[index] - x[index - 1], y[index] - y[index - 1]);
    const isDriven = step < BREAK_M + FASTEST_M_S * (times[index] - times[index - 1]);
    const colour = isDriven && jumps?.[index] === jumps?.[index - 1] ? colourOf(index) : null;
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
    this.paths = { state: pathsByColour(samples.time, samples, (index) => STATE_COLOURS[run.states[samples.state[index - 1]]]) };
    this.otherPaths = run.others.map((other) => pathsByColour(samples.time, other.samples, () => other.colour));
    if (errors) {
      // A few wild errors must not leave all the rest in one colour, nor millimetres look alarming.
      const sorted = errors.distance.slice().sort();
      this.worstError = roundedUp(clamp(sorted[Math.floor(0.95 * sorted.length)], 0.05, 1));
      this.paths.error = pathsByColour(samples.time, samples, (index) => this.errorColour(samples.time[index]));
      this.referencePath = pathsByColour(errors.time, errors, () => COLOURS.reference);
    }
  }

  errorColour(time) {
    const { errors } = this.run;
    const index = nearestIndex(errors.time, time, ERROR_REACH_S);
    if (index < 0) return STATE_COLOURS.waiting;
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
