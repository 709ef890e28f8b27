// One colour for each thing, on the map, in the curves and in the keys.

const STATE_COLOURS = Object.fromEntries(
  ['waiting', 'searching', 'ambiguous', 'tracking', 'lost'].map((state) => [
    state,
    getComputedStyle(document.documentElement).getPropertyValue(`--${state}`).trim(),
  ]),
);
// They differ in lightness too, for those who cannot tell red from green.
const RAY_COLOURS = {
  mapped: '#0ca6a6',
  unmapped: '#f5a300',
  'through a wall': '#d6193a',
  'in unknown space': '#868e96',
  landmark: '#7048e8',
};
const OTHER_COLOURS = ['#c2259c', '#8c5a2b', '#5f3dc4', '#7a8b00'];
const COLOURS = {
  robot: '#1f6fd0',
  particles: '#7048e8',
  rivals: '#f76707',
  reference: '#212529',
  jumps: '#d6293e',
  added: '#7cc400',
  removed: '#ff8fc7',
  grid: '#e9ecef',
  text: '#5c6670',
};
const ERROR_RAMP = ['#2c4fc4', '#2f86d6', '#35b5c4', '#7cc96b', '#e3c620', '#f59120', '#e8501f', '#b8122e'];

function swatch(colour) {
  const element = document.createElement('i');
  element.className = 'swatch';
  element.style.background = colour;
  return element;
}

/** Makes an element. Strings among the children stay text, whatever they hold. */
function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function lengthText(metres) {
  return metres < 1 ? `${(100 * metres).toFixed(1)} cm` : `${metres.toFixed(2)} m`;
}

const degrees = (radians) => (radians * 180) / Math.PI;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
