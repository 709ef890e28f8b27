// Unpacks what report_data.py and moments.py wrote. Positions count from the map's origin.

const ARRAY_TYPES = { uint8: Uint8Array, uint16: Uint16Array, float32: Float32Array, float64: Float64Array };

const byId = (id) => document.getElementById(id);

async function inflate(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('deflate'));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** Returns the tables by name. Each holds one typed array for each column. */
async function readTables({ layout, block }) {
  const bytes = await inflate(block);
  const tables = {};
  let offset = 0;
  for (const [table, column, type, length] of layout) {
    const values = new ARRAY_TYPES[type](length);
    const target = new Uint8Array(values.buffer);
    const width = values.BYTES_PER_ELEMENT;
    for (let byte = 0; byte < width; byte++) {
      for (let index = byte; index < target.length; index += width) target[index] = bytes[offset++];
    }
    (tables[table] ??= {})[column] = values;
  }
  return tables;
}

async function readLayer({ image, corner, cell }, origin) {
  const picture = new Image();
  picture.src = image;
  await picture.decode();
  return { picture, cell, x: corner.x - origin[0], y: corner.y - origin[1], yaw: corner.yaw };
}

/** Returns the index of the last time that is not after `time`, or -1. */
function indexAt(times, time) {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** Returns the index of the time nearest to `time`, or -1 if none is within `reach`. */
function nearestIndex(times, time, reach) {
  const before = indexAt(times, time);
  const miss = (index) => Math.abs((times[index] ?? Infinity) - time);
  const nearest = miss(before) <= miss(before + 1) ? before : before + 1;
  return miss(nearest) <= reach ? nearest : -1;
}

function rowOf(table, index) {
  return Object.fromEntries(Object.entries(table).map(([name, values]) => [name, values[index]]));
}

/** All that the page knows of the run. */
class Run {
  static async load() {
    const scene = JSON.parse(byId('scene').textContent);
    const layers = Promise.all(scene.layers.map((layer) => readLayer(layer, scene.origin)));
    return new Run(scene, await readTables(JSON.parse(byId('columns').textContent)), await layers);
  }

  constructor(scene, tables, layers) {
    Object.assign(this, scene, tables, { layers });
    this.others = scene.others.map((name, number) => ({
      name,
      colour: OTHER_COLOURS[number],
      samples: tables[`samples of ${number}`],
      moments: tables[`moments of ${number}`],
    }));
    this.jumps = scene.jumps.map(([time, oldX, oldY, newX, newY]) => ({
      time,
      from: this.placed(oldX, oldY),
      to: this.placed(newX, newY),
    }));
    const { ends, starts, particles, rivals } = this.contents;
    this.firstPoints = [0];
    this.firstCodes = [0];
    ends.forEach((count, index) => {
      const coded = count + particles[index] + rivals[index];
      this.firstPoints.push(this.firstPoints[index] + coded + starts[index]);
      this.firstCodes.push(this.firstCodes[index] + coded);
    });
  }

  /** Takes a position in the map's frame to the page's. */
  placed(x, y) {
    return { x: x - this.origin[0], y: y - this.origin[1] };
  }

  /** Returns the last moment that was kept up to `time`, or null. */
  momentAt(time) {
    const index = indexAt(this.moments.time, time);
    if (index < 0) return null;
    const contents = rowOf(this.contents, index);
    const { points, codes } = this.packed;
    let point = 2 * this.firstPoints[index];
    let code = this.firstCodes[index];
    const take = (count, meaning) =>
      Array.from({ length: count }, () => ({
        x: contents.x + contents.step * points[point++],
        y: contents.y + contents.step * points[point++],
        ...meaning?.(codes[code++]),
      }));
    const heading = (value) => ({ yaw: value === this.noHeading ? NaN : (2 * Math.PI * value) / this.noHeading });
    const row = rowOf(this.moments, index);
    return {
      ...row,
      state: this.states[row.state],
      hasPose: !Number.isNaN(row.x),
      ends: take(contents.ends, (kind) => ({ kind: this.rayKinds[kind] })),
      starts: take(contents.starts),
      particles: take(contents.particles, heading),
      rivals: take(contents.rivals, heading),
      others: this.others.map((other) => rowOf(other.moments, index)),
      truth: this.truthAt(row.time, 0.15),
    };
  }

  /** Returns the reference's pose and the error near a time, or null. */
  truthAt(time, reach) {
    const index = this.errors ? nearestIndex(this.errors.time, time, reach) : -1;
    return index < 0 ? null : rowOf(this.errors, index);
  }

  isWithoutReadings(time) {
    return this.gaps.some(([start, end]) => start < time && time < end);
  }
}
