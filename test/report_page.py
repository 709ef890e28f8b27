"""Reading the data of a report without a browser."""

import base64
import json
import re
import shutil
import zlib

import numpy as np

BROWSER = shutil.which('chromium') or shutil.which('google-chrome')


def _json_in(path, name):
    return json.loads(re.search(f'<script id="{name}" type="application/json">(.*?)</script>', path.read_text())[1])


def scene_of(path):
    return _json_in(path, 'scene')


def tables_of(path):
    """Return each table's columns by name."""
    columns, tables, offset = _json_in(path, 'columns'), {}, 0
    block = np.frombuffer(zlib.decompress(base64.b64decode(columns['block'])), np.uint8)
    for table, name, type_name, length in columns['layout']:
        width = np.dtype(type_name).itemsize
        values = block[offset : offset + width * length].reshape(width, length).T
        tables.setdefault(table, {})[name] = np.frombuffer(values.tobytes(), type_name)
        offset += width * length
    return tables
