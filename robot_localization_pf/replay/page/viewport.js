// Which part of the map is on the screen, and the gestures that change it.

const PIXELS_PER_M = [0.02, 2000];
const CLICK_PX = 4; // A press that moves less is a click.

class Viewport {
  /** `listener` has onChange(), onDrag(), onClick(point) and onHover(point). */
  constructor(surface, listener) {
    Object.assign(this, { surface, listener, centre: { x: 0, y: 0 }, scale: 20 });
    this.pointers = new Map();
    surface.addEventListener('pointerdown', (event) => this.press(event));
    surface.addEventListener('pointermove', (event) => this.move(event));
    surface.addEventListener('pointerup', (event) => this.release(event));
    surface.addEventListener('pointercancel', (event) => this.pointers.delete(event.pointerId));
    surface.addEventListener('wheel', (event) => this.scroll(event), { passive: false });
  }

  get width() {
    return this.surface.clientWidth;
  }

  get height() {
    return this.surface.clientHeight;
  }

  /** Returns the place on the map under a pixel. */
  placeAt({ offsetX, offsetY }) {
    return {
      x: this.centre.x + (offsetX - this.width / 2) / this.scale,
      y: this.centre.y - (offsetY - this.height / 2) / this.scale,
    };
  }

  shows({ x, y }) {
    const isWithin = (offset, pixels) => Math.abs(offset) * this.scale < 0.47 * pixels;
    return isWithin(x - this.centre.x, this.width) && isWithin(y - this.centre.y, this.height);
  }

  /** Clears a canvas, and returns its context, which then draws in metres with y upward. */
  begin(canvas) {
    const ratio = window.devicePixelRatio;
    const scale = ratio * this.scale;
    canvas.width = Math.round(ratio * this.width);
    canvas.height = Math.round(ratio * this.height);
    const context = canvas.getContext('2d');
    context.translate(canvas.width / 2, canvas.height / 2);
    context.scale(scale, -scale);
    context.translate(-this.centre.x, -this.centre.y);
    context.lineJoin = 'round';
    return context;
  }

  centreOn({ x, y }) {
    this.centre = { x, y };
    this.listener.onChange();
  }

  /** Shows all the points, with a margin in metres. */
  fit(points, margin) {
    if (!points.length) return;
    const extent = (axis) =>
      points.reduce(
        ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])],
        [Infinity, -Infinity],
      );
    const [[left, right], [bottom, top]] = [extent('x'), extent('y')];
    const scale = Math.min(this.width / (right - left + 2 * margin), this.height / (top - bottom + 2 * margin));
    this.scale = clamp(0.9 * scale, ...PIXELS_PER_M);
    this.centreOn({ x: (left + right) / 2, y: (bottom + top) / 2 });
  }

  /** Zooms, and keeps the place `fixed` where it is on the screen. */
  zoom(factor, fixed = this.centre) {
    const scale = clamp(this.scale * factor, ...PIXELS_PER_M);
    const share = this.scale / scale;
    this.scale = scale;
    this.centreOn({ x: fixed.x + share * (this.centre.x - fixed.x), y: fixed.y + share * (this.centre.y - fixed.y) });
  }

  scroll(event) {
    event.preventDefault();
    const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
    this.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 400)), this.placeAt(event)); // A touchpad's pinch holds Ctrl.
  }

  press(event) {
    this.surface.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, event);
    this.draggedPx = 0;
  }

  move(event) {
    const last = this.pointers.get(event.pointerId);
    if (!last) return this.listener.onHover(this.placeAt(event));
    this.pointers.set(event.pointerId, event);
    const apart = (first, second) => Math.hypot(first.clientX - second.clientX, first.clientY - second.clientY);
    this.draggedPx += apart(event, last);
    if (this.draggedPx < CLICK_PX) return;
    this.listener.onDrag();
    const other = [...this.pointers.values()].find((pointer) => pointer !== event);
    if (other) return this.zoom(apart(event, other) / (apart(last, other) || 1), this.placeAt(other));
    this.centreOn({
      x: this.centre.x - (event.clientX - last.clientX) / this.scale,
      y: this.centre.y + (event.clientY - last.clientY) / this.scale,
    });
  }

  release(event) {
    if (this.pointers.delete(event.pointerId) && this.draggedPx < CLICK_PX) this.listener.onClick(this.placeAt(event));
  }
}
