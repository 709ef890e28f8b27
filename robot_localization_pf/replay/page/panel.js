// The panel beside the map: this moment in figures, and the episode that it belongs to.

const STALE_S = 0.5; // The age of an older moment is pointed out.

function showRays(ends) {
  const shares = Object.entries(RAY_COLOURS)
    .map(([kind, colour]) => ({ kind, colour, count: ends.filter((end) => end.kind === kind).length }))
    .filter(({ count }) => count);
  const bars = shares.map(({ colour, count }) => {
    const bar = element('i');
    Object.assign(bar.style, { flex: count, background: colour });
    return bar;
  });
  const amount = (count) => (ends.length < 20 ? count : `${Math.round((100 * count) / ends.length)}%`);
  byId('ray-bar').replaceChildren(...bars);
  byId('ray-counts').replaceChildren(
    ...shares.map(({ kind, colour, count }) => element('span', swatch(colour), `${amount(count)} ${kind}`)),
  );
}

function remarksOn(run, moment, time) {
  const remarks = [];
  if (time - moment.time > STALE_S) remarks.push(`shown: the reading at ${moment.time.toFixed(1)} s`);
  if (!moment.hasPose) return remarks;
  remarks.push(`2 σ: ${lengthText(2 * Math.sqrt(moment.varianceX + moment.varianceY))}`);
  if (moment.truth) remarks.push(`error: ${lengthText(moment.truth.distance)}`);
  if (moment.rivals.length) remarks.push(`rivals: ${moment.rivals.length}`);
  moment.others.forEach(({ x, y }, number) => {
    const distance = Math.hypot(x - moment.x, y - moment.y);
    if (!Number.isNaN(distance)) remarks.push(`${run.others[number].name}: ${lengthText(distance)} away`);
  });
  return remarks;
}

function poseText(run, moment) {
  if (!moment?.hasPose) return 'no pose';
  const [originX, originY] = run.origin;
  const position = `x ${(moment.x + originX).toFixed(2)} m, y ${(moment.y + originY).toFixed(2)} m`;
  return `${position}, ${Math.round(degrees(moment.yaw))}°`;
}

class Panel {
  constructor(run, onPickEpisode) {
    Object.assign(this, { run, cards: [...document.querySelectorAll('.episode')] });
    this.cards.forEach((card, index) => card.addEventListener('click', () => onPickEpisode(index)));
  }

  show(moment, time) {
    const { run } = this;
    const isSilent = run.isWithoutReadings(time);
    const state = moment && !isSilent ? moment.state : 'waiting';
    byId('state').textContent = isSilent ? 'no readings' : state;
    byId('state').style.background = STATE_COLOURS[state];
    byId('pose').textContent = poseText(run, moment);
    showRays(moment?.ends ?? []);
    byId('remarks').replaceChildren(
      ...(moment ? remarksOn(run, moment, time) : []).map((text) => element('span', text)),
    );
    this.markEpisodes(time);
  }

  /** Opens the cards of the episodes that hold the time, and scrolls to one that has just opened. */
  markEpisodes(time) {
    this.run.episodes.forEach(({ start, end }, index) => {
      const card = this.cards[index];
      const isCurrent = String(start <= time && time <= end);
      if (card.getAttribute('aria-current') === isCurrent) return;
      card.setAttribute('aria-current', isCurrent);
      if (isCurrent === 'true') this.opened = card;
    });
    if (this.opened) this.scrollTo(this.opened);
    this.opened = null;
  }

  scrollTo(card) {
    const story = byId('story');
    const lowest = card.offsetTop + card.offsetHeight + 4 - story.clientHeight;
    story.scrollTop = Math.min(Math.max(story.scrollTop, lowest), card.offsetTop);
  }
}
