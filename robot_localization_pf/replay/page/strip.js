// The band of episodes and states above the curves, and the shading of episodes behind them.

const STATE_BAND = 0.3; // of the strip's height

/** Returns the left edge and the width of a stretch of time, in the pixels of a plot's canvas. */
function boxOf(plot, start, end, leastPx) {
  const left = Math.max(plot.valToPos(start, 'x', true), plot.bbox.left - 10);
  const right = Math.min(plot.valToPos(end, 'x', true), plot.bbox.left + plot.bbox.width + 10);
  return right < left ? [0, 0] : [left, Math.max(right - left, leastPx * devicePixelRatio)];
}

function withinPlot(plot, draw) {
  const { ctx: context, bbox } = plot;
  context.save();
  context.beginPath();
  context.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  context.clip();
  draw(context, bbox);
  context.restore();
}

const causeText = (episode) => episode.cause.replaceAll('_', ' ');

/** An episode in which the pose was held is still no good news, so it is not green. */
const episodeColour = ({ state }) => (['tracking', 'waiting'].includes(state) ? COLOURS.text : STATE_COLOURS[state]);

function shadeEpisodes(plot, run) {
  withinPlot(plot, (context, { top, height }) => {
    context.globalAlpha = 0.1;
    for (const episode of run.episodes) {
      const [left, width] = boxOf(plot, episode.start, episode.end, 1);
      context.fillStyle = episodeColour(episode);
      context.fillRect(left, top, width, height);
    }
  });
}

function drawStrip(plot, run) {
  withinPlot(plot, (context, { top, height }) => {
    const bandHeight = STATE_BAND * height;
    const episodeHeight = height - bandHeight - 2 * devicePixelRatio;
    // A short doubt in a long drive is narrower than a pixel, so doubts are drawn last.
    for (const isTracking of [true, false]) {
      for (const [start, end, state] of run.stretches) {
        if ((state === 'tracking') !== isTracking) continue;
        const [left, width] = boxOf(plot, start, end, 1);
        context.fillStyle = STATE_COLOURS[state];
        context.fillRect(left, top + height - bandHeight, width, bandHeight);
      }
    }
    Object.assign(context, {
      font: `${11 * devicePixelRatio}px system-ui`,
      textAlign: 'center',
      textBaseline: 'middle',
    });
    for (const episode of run.episodes) {
      const [left, width] = boxOf(plot, episode.start, episode.end, 3);
      context.fillStyle = episodeColour(episode);
      context.fillRect(left, top, width, episodeHeight);
      if (context.measureText(` ${causeText(episode)} `).width < width) {
        context.fillStyle = 'white';
        context.fillText(causeText(episode), left + width / 2, top + episodeHeight / 2);
      }
    }
  });
}
