"""The pages of the manual, and the blocks of code and commands on them."""

import re
import shlex
from typing import NamedTuple

import pytest

from benchmarks.common import ROOT

PAGES = [ROOT / 'README.md', *sorted(ROOT.glob('docs/*.md'))]
each_page = pytest.mark.parametrize('page', PAGES, ids=lambda path: path.stem)

_FENCED = re.compile(r'^```(\w*)\n(.*?)^```$', re.DOTALL | re.MULTILINE)
_WAYS_TO_PFLOC = (['pfloc'], ['./run'], ['ros2', 'run', 'robot_localization_pf', 'pfloc'])
_CHECKOUT_ONLY = ('test', 'lint', 'bench')


class Block(NamedTuple):
    language: str
    text: str
    file_name: str | None  # if the paragraph before says "save this as `NAME`"
    shown_output: str  # the `text` block that follows it at once


def prose_of(page):
    return _FENCED.sub('', page.read_text())


def blocks_of(page):
    parts = _FENCED.split(page.read_text())
    gaps, languages, texts = parts[0::3], parts[1::3], parts[2::3]
    blocks = []
    for index, (language, text) in enumerate(zip(languages, texts, strict=True)):
        paragraph = gaps[index].strip().split('\n\n')[-1]
        name = re.search(r'[Ss]ave\s[^`]*\bas\s`([\w./]+)`', paragraph)
        has_output = languages[index + 1 : index + 2] == ['text'] and not gaps[index + 1].strip()
        blocks.append(Block(language, text, name and name[1], texts[index + 1] if has_output else ''))
    return blocks


def commands_in(block):
    """Return the words of each command in a shell block."""
    lines = block.text.replace('\\\n', ' ').splitlines() if block.language == 'sh' else []
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def pfloc_arguments(words):
    """Return what a command passes to `pfloc`, without any redirection, or None if it is another program."""
    for way in _WAYS_TO_PFLOC:
        arguments = words[len(way) : words.index('>') if '>' in words else None]
        if words[: len(way)] == way and arguments and arguments[0] not in _CHECKOUT_ONLY:
            return arguments
    return None


def lines_not_printed(shown, printed):
    """Return the lines of the manual that a program did not print. Numbers may differ, and … stands for any text."""

    def without_numbers(text):
        return re.sub(r'[ \t]+', ' ', re.sub(r'-?\d+(\.\d+)?(e-?\d+)?', '#', text))

    def is_printed(line):
        parts = [re.escape(part.strip()) for part in without_numbers(line).split('…')]
        return re.search('.*'.join(parts), flowing)

    flowing = without_numbers(printed)
    return [line for line in shown.splitlines() if not is_printed(line)]
