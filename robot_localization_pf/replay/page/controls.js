// The slider, the play button and the keys.

function addControls(run, clock, goTo) {
  const slider = byId('slider');
  const showTime = () => {
    [slider.min, slider.max] = clock.window;
    slider.value = clock.time;
    byId('time').textContent = `${clock.time.toFixed(1)} s`;
    byId('all-time').hidden = !clock.isZoomed;
  };
  clock.addEventListener('time', showTime);
  clock.addEventListener('window', showTime);
  clock.addEventListener('play', () => (byId('play').textContent = clock.isPlaying ? 'Pause' : 'Play'));

  slider.addEventListener('input', () => goTo(slider.valueAsNumber));
  byId('play').addEventListener('click', () => clock.play(!clock.isPlaying));
  byId('speed').addEventListener('change', (event) => (clock.speed = Number(event.target.value)));
  byId('all-time').addEventListener('click', () => clock.showWindow(...clock.span));

  const step = (direction) => {
    const times = run.moments.time;
    let index = indexAt(times, clock.time) + (direction > 0 ? 1 : 0);
    while (direction < 0 && times[index] >= clock.time) index--;
    clock.play(false);
    if (index in times) goTo(times[index]);
  };
  const actions = { ' ': () => clock.play(!clock.isPlaying), ArrowLeft: () => step(-1), ArrowRight: () => step(1) };
  document.addEventListener('keydown', (event) => {
    const isTaken = event.key === ' ' && event.target.matches('select, summary, [type=checkbox], button:not(.episode)');
    if (!(event.key in actions) || isTaken || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    actions[event.key]();
  });
}
