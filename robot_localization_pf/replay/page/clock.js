// The time that the page shows, and the stretch of time that its curves and its slider cover.

const SHORTEST_WINDOW_S = 0.5;

/** Sends the events 'time', 'window' and 'play'. */
class Clock extends EventTarget {
  constructor([start, end]) {
    super();
    this.span = [start, Math.max(end, start + SHORTEST_WINDOW_S)];
    this.window = this.span;
    this.time = start;
    this.speed = 1;
    this.isPlaying = false;
  }

  /** Goes to a time. The window moves along if it must. */
  goTo(time) {
    this.time = clamp(time, ...this.span);
    const [start, end] = this.window;
    if (this.time < start || this.time > end) {
      const newStart = this.time - 0.1 * (end - start);
      this.showWindow(newStart, newStart + end - start);
    }
    this.dispatchEvent(new Event('time'));
  }

  showWindow(start, end) {
    const [first, last] = this.span;
    const length = Math.max(end - start, SHORTEST_WINDOW_S);
    const inside = clamp(start, first, last - length);
    this.window = length >= last - first ? this.span : [inside, inside + length];
    this.dispatchEvent(new Event('window'));
  }

  get isZoomed() {
    return this.window !== this.span;
  }

  play(isPlaying) {
    this.isPlaying = isPlaying;
    cancelAnimationFrame(this.frame);
    if (isPlaying) {
      if (this.time >= this.span[1]) this.goTo(this.span[0]);
      this.advanceFrom(performance.now());
    }
    this.dispatchEvent(new Event('play'));
  }

  advanceFrom(lastMs) {
    this.frame = requestAnimationFrame((nowMs) => {
      // A hidden tab gets no frames, and should not skip ahead when it comes back.
      this.goTo(this.time + this.speed * clamp((nowMs - lastMs) / 1000, 0, 0.25));
      if (this.time >= this.span[1]) this.play(false);
      else this.advanceFrom(nowMs);
    });
  }
}
