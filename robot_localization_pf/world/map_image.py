"""The pixels of a map's image."""

from __future__ import annotations

import io
import re
from pathlib import Path

import numpy as np

from ..errors import MapError, reason
from ..geometry import Array
from ..textfiles import write_atomically
from .grid import check_size

_PGM_HEADER = re.compile(rb'P([25])' + rb'(?:\s|#[^\r\n]*[\r\n])+(\d{1,9})' * 3 + rb'\s')
_LONGEST_HEADER = 4096


def read_image(path: Path) -> tuple[Array, Array | None]:
    """Return 8-bit grey values, and which pixels are fully opaque if the image has transparency."""
    try:
        with path.open('rb') as file:
            header = _PGM_HEADER.match(file.read(_LONGEST_HEADER))
        return (_read_pgm(path, header), None) if header else _read_with_pillow(path)
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        raise MapError(f'cannot read the image {path}: {reason(error)}.') from None


def read_pixels(path: Path) -> Array:
    """Return 8-bit pixels of shape (rows, columns, channels): grey or three colours, and then any opacity."""
    grey, opaque = read_image(path)
    if path.suffix.lower() == '.pgm' and opaque is None:
        return grey[:, :, None]
    from PIL import Image

    with Image.open(path) as image:
        has_colour = image.mode not in ('1', 'L', 'LA', 'F') and not image.mode.startswith('I')
        shades = np.asarray(image.convert('RGBA'))[:, :, :3] if has_colour else grey
        layers = [shades] if opaque is None else [shades, np.asarray(image.convert('RGBA').getchannel('A'))]
    return np.dstack(layers)


def write_image(path: Path, pixels: Array) -> None:
    """Write grey values as a PGM file, or any pixels as a PNG file, as the name says."""
    if path.suffix == '.pgm':
        write_atomically(path, f'P5\n{pixels.shape[1]} {pixels.shape[0]}\n255\n'.encode() + pixels.tobytes())
        return
    from PIL import Image

    data = io.BytesIO()
    Image.fromarray(pixels[:, :, 0] if pixels.shape[2:] == (1,) else pixels).save(data, 'PNG')
    write_atomically(path, data.getvalue())


def _read_pgm(path: Path, header: re.Match[bytes]) -> Array:
    """The Pillow of Ubuntu 22.04 cannot open ASCII files, and takes no notice of the stated value of white."""
    kind, width, height, white = map(int, header.groups())
    check_size(width, height)
    if not 0 < white < 2**16:
        raise ValueError(f'its largest grey value is {white}, not one of 1 to 65535')
    if kind == 5:
        values = np.fromfile(path, np.uint8 if white < 256 else '>u2', width * height, offset=header.end())
    else:
        text = re.sub(rb'#[^\r\n]*', b'', path.read_bytes()[header.end() :]).strip()
        if re.search(rb'[^\d\s]|\d{6}', text):
            raise ValueError('it holds text that is not a grey value')
        values = np.fromstring(text, np.int32, sep=' ')[: width * height]
    if len(values) < width * height:
        raise ValueError(f'it is truncated after {len(values)} of {width * height} pixels')
    grey_of_value = np.rint(np.arange(white + 1) * 255 / white).astype(np.uint8)
    return grey_of_value[np.minimum(values, white)].reshape(height, width)


def _read_with_pillow(path: Path) -> tuple[Array, Array | None]:
    try:
        from PIL import Image  # A node that gets its map from a topic runs without Pillow.
    except ImportError:
        raise MapError(f'reading {path.name} needs Pillow (apt install python3-pil).') from None
    Image.MAX_IMAGE_PIXELS = None  # check_size sets the limit
    with Image.open(path) as image:
        check_size(*image.size)
        if image.mode.startswith('I'):
            return ((np.asarray(image, np.int32) + 128) // 257).clip(0, 255).astype(np.uint8), None
        opaque = None
        colours: Image.Image = image
        if image.mode in ('LA', 'PA', 'RGBA') or 'transparency' in image.info:
            colours = image.convert('RGBA')
            opaque = np.asarray(colours.getchannel('A')) == 255
        return np.asarray(colours.convert('L')), opaque
