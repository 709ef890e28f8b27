// What changes on the map with time: the scan, the particles, the rivals, the covariance and the robots.

const ELLIPSE_SIGMAS = 2;
const JUMP_SHOWN_S = 3; // before and after it

function drawDart(context, pixel, { x, y, yaw }, colour, sizePx) {
  if (Number.isNaN(x)) return;
  const size = sizePx * pixel;
  context.save();
  context.translate(x, y);
  context.rotate(yaw);
  context.beginPath();
  for (const [ahead, left] of [
    [1, 0],
    [-0.7, 0.65],
    [-0.3, 0],
    [-0.7, -0.65],
  ])
    context.lineTo(size * ahead, size * left);
  context.closePath();
  Object.assign(context, { fillStyle: colour, strokeStyle: 'white', lineWidth: 2.5 * pixel });
  context.stroke();
  context.fill();
  context.restore();
}

function drawDots(context, points, colour, radius) {
  context.fillStyle = colour;
  context.beginPath();
  for (const { x, y } of points) {
    context.moveTo(x + radius, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  context.fill();
}

function drawLines(context, pairs, colour, width) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width });
  context.beginPath();
  for (const [from, to] of pairs) {
    context.moveTo(from.x, from.y);
    context.lineTo(to.x, to.y);
  }
  context.stroke();
}

function drawScan(context, pixel, moment, shown) {
  const isSparse = moment.starts.length > 0 || moment.ends.length < 20;
  const rays = moment.ends.map((end, index) => [moment.starts[index] ?? moment, end]);
  for (const [kind, colour] of Object.entries(RAY_COLOURS)) {
    if (!shown.has(kind)) continue;
    const ofKind = rays.filter(([, end]) => end.kind === kind);
    context.globalAlpha = isSparse ? 0.6 : kind === 'through a wall' ? 0.22 : 0.12;
    drawLines(context, ofKind, colour, pixel);
    context.globalAlpha = 1;
    drawDots(
      context,
      ofKind.map(([, end]) => end),
      colour,
      (isSparse ? 3.5 : 2.3) * pixel,
    );
  }
}

/** Draws the same scan where another localizer's pose puts it. */
function drawScanUnder(context, pixel, moment, pose, colour) {
  const cos = Math.cos(pose.yaw - moment.yaw);
  const sin = Math.sin(pose.yaw - moment.yaw);
  const moved = moment.ends.map(({ x, y }) => ({
    x: pose.x + cos * (x - moment.x) - sin * (y - moment.y),
    y: pose.y + sin * (x - moment.x) + cos * (y - moment.y),
  }));
  drawDots(context, moved, colour, 1.6 * pixel);
}

function drawParticles(context, pixel, particles) {
  const length = 6 * pixel;
  const headings = particles
    .filter(({ yaw }) => !Number.isNaN(yaw))
    .map(({ x, y, yaw }) => [
      { x, y },
      { x: x + length * Math.cos(yaw), y: y + length * Math.sin(yaw) },
    ]);
  context.globalAlpha = 0.55;
  drawLines(context, headings, COLOURS.particles, 0.7 * pixel);
  drawDots(context, particles, COLOURS.particles, 1.5 * pixel);
  context.globalAlpha = 1;
}

function drawCovariance(context, pixel, { x, y, varianceX, varianceY, covarianceXY }) {
  const mean = (varianceX + varianceY) / 2;
  const spread = Math.hypot((varianceX - varianceY) / 2, covarianceXY);
  const [long, short] = [mean + spread, mean - spread].map((variance) => Math.sqrt(Math.max(variance, 0)));
  const turn = Math.atan2(2 * covarianceXY, varianceX - varianceY) / 2;
  context.beginPath();
  context.ellipse(x, y, ELLIPSE_SIGMAS * long, ELLIPSE_SIGMAS * short, turn, 0, 2 * Math.PI);
  Object.assign(context, { fillStyle: `${COLOURS.robot}22`, strokeStyle: COLOURS.robot, lineWidth: 1.2 * pixel });
  context.fill();
  context.stroke();
}

function drawLeaps(context, pixel, jumps) {
  context.setLineDash([6 * pixel, 4 * pixel]);
  drawLines(
    context,
    jumps.map(({ from, to }) => [from, to]),
    COLOURS.jumps,
    1.5 * pixel,
  );
  context.setLineDash([]);
}

/** `pixel` is the size of one in metres, and `shown` the set of the layers that are on. */
function drawMoment(context, pixel, run, moment, shown) {
  if (shown.has('jumps'))
    drawLeaps(
      context,
      pixel,
      run.jumps.filter(({ time }) => Math.abs(time - moment.time) < JUMP_SHOWN_S),
    );
  if (shown.has('covariance') && moment.hasPose) drawCovariance(context, pixel, moment);
  if (shown.has('particles')) drawParticles(context, pixel, moment.particles);
  drawScan(context, pixel, moment, shown);
  moment.others.forEach((pose, number) => {
    const { colour } = run.others[number];
    if (shown.has(`scan of other ${number}`)) drawScanUnder(context, pixel, moment, pose, colour);
    if (shown.has(`other ${number}`)) drawDart(context, pixel, pose, colour, 9);
  });
  if (shown.has('rivals')) moment.rivals.forEach((rival) => drawDart(context, pixel, rival, COLOURS.rivals, 9));
  if (shown.has('reference') && moment.truth) drawDart(context, pixel, moment.truth, COLOURS.reference, 8);
  drawDart(context, pixel, moment, COLOURS.robot, 10);
}
