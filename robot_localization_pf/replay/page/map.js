// The map with its buttons and its list of layers.

const PICK_PX = 12; // A click this near to the path goes to that moment.

/** Returns the layers that this run has: a key, a label, a colour, and whether it starts switched off. */
function layersOf(run) {
  const hasLandmarks = Boolean(run.landmarks);
  const kinds = run.rayKinds.filter((kind) => kind !== 'landmark' || hasLandmarks);
  return [
    ...kinds.map((kind) => [kind, kind === 'landmark' ? 'sightings' : `rays ${kind}`, RAY_COLOURS[kind]]),
    ['particles', 'particles', COLOURS.particles],
    ['covariance', `covariance (${ELLIPSE_SIGMAS} σ)`, COLOURS.robot],
    run.contents.rivals.some(Boolean) && ['rivals', 'rivals', COLOURS.rivals],
    ['path', 'path', STATE_COLOURS.tracking],
    run.jumps.length && ['jumps', 'jumps', COLOURS.jumps],
    run.errors && ['reference', 'reference', COLOURS.reference],
    hasLandmarks && ['landmarks', 'landmarks', COLOURS.reference],
    ...run.others.flatMap(({ name, colour }, number) => [
      [`other ${number}`, name, colour],
      [`scan of other ${number}`, `scan under ${name}`, colour, true],
    ]),
    run.added?.x.length && ['added', 'new walls', COLOURS.added],
    run.removed?.x.length && ['removed', 'walls that are gone', COLOURS.removed],
  ].filter(Boolean);
}

class MapView {
  constructor(run, clock) {
    Object.assign(this, { run, clock, scenery: new Scenery(run), shown: new Set(), moment: null });
    this.viewport = new Viewport(byId('moment'), this);
    this.addLayers();
    this.addTools();
    new ResizeObserver(() => this.onChange()).observe(byId('map'));
  }

  addLayers() {
    for (const [key, label, colour, isOff] of layersOf(this.run)) {
      const box = Object.assign(element('input'), { type: 'checkbox', checked: !isOff });
      if (!isOff) this.shown.add(key);
      box.addEventListener('change', () => {
        if (box.checked) this.shown.add(key);
        else this.shown.delete(key);
        this.onChange();
      });
      byId('layers').append(element('label', box, swatch(colour), label));
    }
  }

  addTools() {
    byId('zoom-in').addEventListener('click', () => this.viewport.zoom(1.6));
    byId('zoom-out').addEventListener('click', () => this.viewport.zoom(1 / 1.6));
    byId('show-all').addEventListener('click', () => this.showAll());
    byId('follow').addEventListener('click', () => {
      this.follow(!this.isFollowing);
      if (this.isFollowing) this.closeIn();
    });
    const colouring = byId('colouring');
    colouring.hidden = !this.run.errors;
    colouring.value = this.run.errors ? 'error' : 'state';
    colouring.addEventListener('change', () => this.onChange());
    if (this.run.errors) {
      byId('ramp').querySelector('i').style.background = `linear-gradient(to right, ${ERROR_RAMP})`;
      byId('ramp').querySelector('span').textContent = `≥ ${Math.round(100 * this.scenery.worstError)} cm`;
    }
  }

  follow(isFollowing) {
    this.isFollowing = isFollowing;
    byId('follow').setAttribute('aria-pressed', isFollowing);
  }

  /** Shows the path, or the map if there never was a pose. */
  showAll() {
    const { samples, layers } = this.run;
    const path = Array.from(samples.x, (x, index) => ({ x, y: samples.y[index] })).filter(({ x }) => !Number.isNaN(x));
    const { x, y, yaw, cell, picture } = layers[0];
    const corners = [
      [0, 0],
      [picture.width, 0],
      [0, picture.height],
      [picture.width, picture.height],
    ].map(([u, v]) => ({
      x: x + cell * (u * Math.cos(yaw) - v * Math.sin(yaw)),
      y: y + cell * (u * Math.sin(yaw) + v * Math.cos(yaw)),
    }));
    this.follow(false);
    this.viewport.fit(path.length ? path : corners, path.length ? 2.5 : 0);
  }

  /** Shows the robot, the bulk of what it sees, and the further points. */
  closeIn(further = []) {
    const { moment } = this;
    if (!moment?.hasPose) return this.showAll();
    const ranges = moment.ends.map(({ x, y }) => Math.hypot(x - moment.x, y - moment.y)).sort((a, b) => a - b);
    const reach = clamp(ranges[Math.floor(0.8 * ranges.length)] ?? 0, 3, 15);
    this.viewport.fit([moment, ...further], further.length ? 0.7 * reach : reach);
  }

  show(moment) {
    this.moment = moment;
    if (moment?.hasPose && this.isFollowing) this.viewport.centreOn(moment);
    else this.redraw();
  }

  /** Brings the robot back into sight after a leap in time. */
  reveal() {
    if (this.moment?.hasPose && !this.viewport.shows(this.moment)) this.viewport.centreOn(this.moment);
  }

  onChange() {
    this.isSceneryStale = true;
    this.redraw();
  }

  onDrag() {
    this.follow(false);
  }

  onHover({ x, y }) {
    const [originX, originY] = this.run.origin;
    byId('pointer').textContent = `x ${(x + originX).toFixed(2)} m, y ${(y + originY).toFixed(2)} m`;
  }

  onClick(place) {
    const { x, y, time } = this.run.samples;
    let nearest = PICK_PX / this.viewport.scale;
    let found = -1;
    x.forEach((_, index) => {
      const distance = Math.hypot(x[index] - place.x, y[index] - place.y);
      if (distance < nearest) [nearest, found] = [distance, index];
    });
    if (found >= 0) this.clock.goTo(time[found]);
  }

  /** Draws once for each frame of the screen, however many changes come. */
  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      const { viewport, shown } = this;
      const pixel = 1 / viewport.scale;
      if (this.isSceneryStale) {
        this.isSceneryStale = false;
        this.scenery.draw(viewport.begin(byId('scenery')), pixel, shown, byId('colouring').value);
        this.showScales();
      }
      const context = viewport.begin(byId('moment'));
      if (this.moment) drawMoment(context, pixel, this.run, this.moment, shown);
    });
  }

  showScales() {
    const metres = roundedUp(50 / this.viewport.scale);
    byId('scale').textContent = metres < 1 ? `${Math.round(100 * metres)} cm` : `${metres} m`;
    byId('scale').style.width = `${metres * this.viewport.scale}px`;
    byId('ramp').hidden = byId('colouring').value !== 'error';
  }
}
