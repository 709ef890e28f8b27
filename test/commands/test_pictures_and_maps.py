import re
import subprocess

import numpy as np
import pytest
from PIL import Image

from command_line import pfloc, summary_of
from report_page import BROWSER
from robot_localization_pf.replay.drawings import scan_figure
from robot_localization_pf.replay.session import Job

PROBE = "<script>onload = () => document.title = 'widths ' + [...document.images].map(i => i.naturalWidth)</script>"


def test_the_field_is_bright_only_near_walls(simulated, tmp_path):
    shares = []
    for sigma_m in (0.05, 0.5):
        assert (
            pfloc(
                'draw',
                'field',
                simulated / 'map.yaml',
                '--set',
                f'sigma_hit={sigma_m}',
                '--out',
                tmp_path / 'f.png',
                '--overwrite',
            ).status
            == 0
        )
        shares.append(np.mean(np.asarray(Image.open(tmp_path / 'f.png').convert('L')) < 20))
    assert shares[0] > 0.4 and shares[1] < shares[0] / 2


def test_a_scans_likelihood_peaks_at_the_true_pose(simulated):
    title = scan_figure(Job(simulated / 'bag')).axes[0].get_title()
    assert [float(word) for word in re.findall(r'-?[\d.]+(?= m| deg)', title)] == pytest.approx([2.8, 2.0, 0], abs=0.1)


def test_an_animation_has_moving_frames_and_replaces_nothing_unasked(simulated, tmp_path):
    arguments = 'draw', 'replay', simulated / 'bag', '--duration', 3, '--out', tmp_path / 'run.gif'
    assert pfloc(*arguments).status == 0 and Image.open(tmp_path / 'run.gif').n_frames == 30
    assert '--overwrite' in pfloc(*arguments).err


def test_a_map_built_from_known_poses_localizes(simulated, tmp_path):
    assert (
        pfloc('map', simulated / 'bag', '--poses', simulated / 'reference.tum', '--out', tmp_path / 'own.yaml').status
        == 0
    )
    arguments = '--map', tmp_path / 'own.yaml', '--reference', simulated / 'reference.tum', '--out', tmp_path / 'out'
    assert summary_of('replay', simulated / 'bag', *arguments)['rmse_m'] < 0.03


def test_a_map_of_a_single_scan_serves_the_next_ones(simulated, tmp_path):
    start = '--initial-pose', 2.8, 2.0, 0
    assert pfloc('map', simulated / 'bag', *start, '--out', tmp_path / 'one.yaml').status == 0
    arguments = '--map', tmp_path / 'one.yaml', '--duration', 2, '--reference', simulated / 'reference.tum'
    assert summary_of('replay', simulated / 'bag', *start, *arguments, '--out', tmp_path / 'out')['rmse_m'] < 0.04


def test_the_demo_runs_without_ros(tmp_path):
    summary = summary_of('demo', '--no-ros', '--out', tmp_path)
    assert summary['rmse_m'] < 0.01 and summary['readings'] > 400


@pytest.mark.skipif(not BROWSER, reason='needs Chromium or Chrome')
def test_a_real_browser_shows_every_picture_of_a_calibration(simulated, tmp_path):
    summary_of('calibrate', simulated / 'bag', '--out', tmp_path / 'out')
    page = (tmp_path / 'out/report.html').read_text()
    (tmp_path / 'alone.html').write_text(page + PROBE)  # away from its folder, so it must be self-contained
    quiet = ['--disable-gpu', '--no-first-run', '--disable-background-networking', '--disable-component-update']
    command = [BROWSER, '--headless', '--no-sandbox', *quiet, f'--user-data-dir={tmp_path}/profile', '--dump-dom']
    shown = subprocess.run(
        [*command, (tmp_path / 'alone.html').as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    widths = re.search(r'<title>widths (.*?)</title>', shown)[1].split(',')
    assert len(widths) == page.count('<img') >= 2 and min(map(int, widths)) >= 500
