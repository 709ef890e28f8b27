// Joins the parts, and opens the page at what matters most.

const EPISODE_WINDOW_S = 60; // The curves close in on an episode, but show at least this much.
const ONSET_S = 1;
const SEVERITY = ['tracking', 'waiting', 'searching', 'ambiguous', 'lost'];

/** Returns the index of the longest among the episodes with the worst state, or -1. */
function worstEpisode(episodes) {
  const rank = ({ state }) => SEVERITY.indexOf(state);
  const length = ({ start, end }) => end - start;
  const ranked = [...episodes].sort((first, second) => rank(second) - rank(first) || length(second) - length(first));
  return episodes.indexOf(ranked[0]);
}

/** Returns the time of the moment that shows how an episode began: the first in its state, if that comes soon. */
function firstTimeOf(run, { start, end, state }) {
  const { time: times, state: states } = run.moments;
  const first = indexAt(times, start - 1e-6) + 1;
  for (let index = first; times[index] <= Math.min(end, start + ONSET_S); index++) {
    if (run.states[states[index]] === state) return Math.max(times[index], start);
  }
  return times[first] <= end ? Math.max(times[first], start) : start;
}

function start(run) {
  const clock = new Clock(run.span);
  const map = new MapView(run, clock);
  const goTo = (time) => {
    clock.goTo(time);
    map.reveal();
  };
  const goToEpisode = (index, closesIn = true) => {
    const episode = run.episodes[index];
    const margin = Math.max(episode.end - episode.start, EPISODE_WINDOW_S / 2);
    clock.play(false);
    if (closesIn) clock.showWindow(episode.start - margin, episode.end + margin);
    clock.goTo(firstTimeOf(run, episode));
    const jumps = run.jumps.filter(({ time }) => episode.start <= time && time <= episode.end + 1);
    map.closeIn(jumps.slice(0, 1).map(({ to }) => to));
  };
  const panel = new Panel(run, goToEpisode);
  clock.addEventListener('time', () => {
    const moment = run.momentAt(clock.time);
    map.show(moment);
    panel.show(moment, clock.time);
    if (clock.isPlaying) map.reveal();
  });
  addControls(run, clock, goTo);
  addStrip(run, clock, goTo, goToEpisode);
  new Curves('upper', run, clock, run.others.length ? 'localizers' : 'rays', goTo);
  new Curves('lower', run, clock, 'position', goTo);
  document.querySelectorAll('.jump').forEach((button, index) =>
    button.addEventListener('click', () => {
      clock.goTo(run.jumps[index].time);
      map.closeIn([run.jumps[index].from]);
      window.scrollTo(0, 0);
    }),
  );

  const worst = worstEpisode(run.episodes);
  if (worst >= 0) {
    goToEpisode(worst, false);
  } else {
    clock.goTo(run.moments.time[Math.max(run.moments.x.findIndex(Number.isFinite), 0)] ?? run.span[0]);
    map.showAll();
  }
  if (document.querySelector('#story .error')) byId('story').scrollTop = 0; // A fault of the setup comes first.
  document.body.classList.add('ready');
}

Run.load()
  .then(start)
  .catch((error) => {
    byId('failure').textContent = `This browser cannot draw the report (${error}). One from 2023 or later can.`;
    byId('failure').hidden = false;
    throw error;
  });
