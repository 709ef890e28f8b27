"""The report in a real browser, used as a reader would use it."""

import dataclasses
import math

import numpy as np
import pytest

from report_page import BROWSER
from robot_localization_pf.diagnosis.episodes import Cause, Episode
from robot_localization_pf.diagnosis.findings import Finding, Level
from robot_localization_pf.geometry import SECOND_NS, Pose
from robot_localization_pf.localizer.estimate import Estimate, Jump, Origin, State
from robot_localization_pf.matching.fit import Fit
from robot_localization_pf.replay.history import History
from robot_localization_pf.replay.report_data import Extras
from robot_localization_pf.replay.results import FILES, Results
from robot_localization_pf.replay.snapshots import Snapshot
from robot_localization_pf.world.field import DistanceField
from robot_localization_pf.world.grid import OccupancyGrid

playwright = pytest.importorskip('playwright.sync_api')
pytestmark = pytest.mark.skipif(not BROWSER, reason='needs Chromium or Chrome')
expect = playwright.expect

HOSTILE = '</script><img src=x onerror=alert(1)><!--<script> $title "&amp;'
# The map is turned, and lies where 32 bits would lose the centimetres. Places below count from its corner.
CORNER = Pose(500_000.0, 4_000_000.0, math.pi / 2)
ENDS = np.array([[19.95, 19.95, 19.95, 19.95, 12, 12, 8], [3, 4, 5, 6, 3, 4, 9.5]])  # on a wall, before it, through one
EPISODES = [
    Episode(20.0, 30.0, State.TRACKING, Cause.MAP_CHANGED, HOSTILE),
    Episode(150.0, 154.0, State.LOST, Cause.CARRIED, 'It was lifted.'),
]
COLOURS = {'mapped': (12, 166, 166), 'unmapped': (245, 163, 0), 'through': (214, 25, 58), 'rival': (247, 103, 7)}
COLOURS |= {'robot': (31, 111, 208), 'other': (194, 37, 156), 'wall': (70, 76, 84), 'added': (124, 196, 0)}
COLOURS |= {'particles': (112, 72, 232), 'small error': (44, 79, 196), 'large error': (184, 18, 46)}
CENTRE_OF_COLOUR = """([id, colour, opacity]) => new Promise((done) => requestAnimationFrame(() => {
    const canvas = document.getElementById(id);
    const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext('2d');
    copy.drawImage(canvas, 0, 0);
    const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
    let [count, x, y] = [0, 0, 0];
    for (let at = 0; at < data.length; at += 4) {
        if (data[at + 3] < opacity || colour.some((value, index) => Math.abs(data[at + index] - value) > 3)) continue;
        [count, x, y] = [count + 1, x + (at / 4) % canvas.width, y + Math.floor(at / 4 / canvas.width)];
    }
    done(count ? [x / count, y / count] : null);
}))"""


def hall():
    """20 x 10 m, with a wall at the far end and a long block."""
    cells = np.zeros((100, 200))
    cells[30:61, -1] = cells[75:90, 30:120] = 100
    return OccupancyGrid(cells, 0.1, CORNER)


def estimate_at(time_s):
    """The robot creeps along, is lost from 150 to 154 s, and then jumps by 2 m."""
    pose = CORNER @ Pose(2 + time_s / 50, 4 + 2 * (time_s >= 154), 0.25)
    estimate = Estimate(round(time_s * SECOND_NS), State.TRACKING, pose, np.diag([9e-4, 16e-4, 1e-4]), 0.9, Fit(0.8))
    if 150 <= time_s < 154:
        return dataclasses.replace(estimate, state=State.LOST, fit=Fit(0.25), rivals=(CORNER @ Pose(9, 1),))
    jump = Jump(CORNER @ Pose(5, 4), pose, Fit(), Fit(), 9.0, Origin.SEARCH) if time_s == 154 else None
    return dataclasses.replace(estimate, jump=jump)


@pytest.fixture(scope='module')
def report(tmp_path_factory):
    folder, grid, times_s = tmp_path_factory.mktemp('report'), hall(), np.arange(401) / 2
    truth = np.array([(t, *(estimate_at(t).pose @ Pose(0.48 * (t > 160)))) for t in times_s])
    particles = np.vstack([CORNER.transform(np.array([[6.0], [1.0]])), [0.0]])
    history = History((0, 200), lambda: EPISODES)
    history.use_map(DistanceField(grid))
    with Results(folder, truth, history) as results:
        for time_s in times_s.tolist():
            estimate = estimate_at(time_s)
            snapshot = Snapshot(estimate, CORNER.transform(ENDS), particles)
            other = (*(CORNER @ Pose(2 + time_s / 50, 2.5)), 0.4, 0.8)
            results.add(estimate, 0.0, snapshot._replace, time_s=time_s, compared=other)
        figures = {'source': HOSTILE, 'on_wall': 0.4, 'through_wall': 0.2, 'own_on_wall': 0.8, 'own_through_wall': 0.1}
        figures |= {'median_distance_m': 1.5, 'apart': 1.0}
        changes = {'added': CORNER.transform(np.array([[7.0], [2.0]])), 'removed': np.empty((2, 0))}
        facts = {'input': {HOSTILE: HOSTILE}, 'sensors': {}, 'parameters': {'scan_topic': HOSTILE}}
        extras = Extras(EPISODES, [HOSTILE], [figures], changes)
        results.finish(HOSTILE, grid, facts, [Finding('', Level.WARNING, HOSTILE)], FILES, extras=extras)
    return folder / 'report.html'


@pytest.fixture(scope='module')
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER)


@pytest.fixture
def page(browser, report):
    """The open report. No test may cause a word in the console, a dialog or a request."""
    page, said, requested = browser.new_page(viewport={'width': 1366, 'height': 768}), [], []
    for event in ('console', 'pageerror', 'dialog'):
        page.on(event, lambda message: said.append(message))
    page.on('request', lambda request: requested.append(request.url))
    page.goto(report.as_uri())
    page.wait_for_selector('body.ready')
    yield page
    page.close()
    assert said == [] and [url for url in requested if not url.startswith('data:')] == [report.as_uri()]


def time_of(page):
    return float(page.inner_text('#time').removesuffix(' s'))


def point_on(page, selector, across, down=0.5):
    box = page.locator(selector).bounding_box()
    return box['x'] + across * box['width'], box['y'] + down * box['height']


def pixel_of(page, colour, canvas='moment'):
    """Return the middle of all that is drawn in a colour, on the screen."""
    found = page.evaluate(CENTRE_OF_COLOUR, [canvas, COLOURS[colour], 100 if colour == 'particles' else 250])
    return found and tuple(np.add(found, point_on(page, '#map', 0, 0)) + 0.5)


def place_of(page, colour, canvas='moment'):
    """Point at a colour, and return the place that the page names, from the map's corner."""
    page.locator('#moment').dispatch_event(
        'pointermove', dict(zip(('clientX', 'clientY'), pixel_of(page, colour, canvas), strict=True))
    )
    _, x, _, _, y, _ = page.inner_text('#pointer').split()
    return CORNER.step_to(Pose(float(x), float(y)))[:2]


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def test_it_opens_at_the_worst_episode_on_one_screen_and_names_stay_text(page):
    assert time_of(page) == 150 and page.inner_text('#state') == 'lost'
    assert page.inner_text('#pose') == 'x 499996.00 m, y 4000005.00 m, 104°'
    assert page.inner_text('#ray-counts').splitlines() == ['4 mapped', '2 unmapped', '1 through a wall']
    expect(page.locator('.episode[aria-current=true]')).to_contain_text('It was lifted.')
    for selector in ('.episode[aria-current=true]', '#slider', '#lower'):
        expect(page.locator(selector)).to_be_in_viewport(ratio=0.99)
    assert page.title() == HOSTILE and page.locator('img').count() == 0
    for selector in (
        'h1',
        '.warning',
        '.episode',
        '#story th:last-child',
        '#layers',
        '#upper-key',
        '#remarks',
        'article',
    ):
        assert HOSTILE in page.locator(selector).first.text_content()


def test_each_thing_is_drawn_at_its_place_and_the_map_pans_and_zooms(page):
    page.click('#show-all')
    for _ in range(3):
        page.click('#zoom-out')
    places = {'mapped': (19.95, 4.5), 'unmapped': (12, 3.5), 'rival': (9, 1), 'particles': (6, 1), 'other': (5, 2.5)}
    for colour, place in places.items():
        assert place_of(page, colour) == pytest.approx(place, abs=0.25), colour
    assert place_of(page, 'added', 'scenery') == pytest.approx((7, 2), abs=0.15)
    assert place_of(page, 'small error', 'scenery')[0] < 4 < 5.2 < place_of(page, 'large error', 'scenery')[0]
    assert place_of(page, 'wall', 'scenery') == pytest.approx((7.5, 8.25), abs=0.4)
    rival, other = np.array(pixel_of(page, 'rival')), np.array(pixel_of(page, 'other'))
    drag(page, (100, 300), (160, 280))
    assert pixel_of(page, 'rival') == pytest.approx(rival + (60, -20), abs=1.5)  # noqa: RUF005 (an array)
    page.mouse.move(*pixel_of(page, 'rival'))
    scale = page.get_attribute('#scale', 'style')
    page.mouse.wheel(0, -400 * math.log(2))
    expect(page.locator('#scale')).not_to_have_attribute('style', scale)
    assert pixel_of(page, 'other') == pytest.approx(2 * other - rival + (60, -20), abs=3)
    assert pixel_of(page, 'through')
    page.get_by_label('rays through a wall').uncheck()
    assert not pixel_of(page, 'through')


def test_the_slider_the_keys_and_the_play_button_move_the_time(page):
    page.mouse.click(*point_on(page, '#slider', 0.5))
    assert time_of(page) == pytest.approx(100, abs=0.3) and page.inner_text('#state') == 'tracking'
    page.locator('#slider').fill('50')
    assert 'y 4000003.00 m' in page.inner_text('#pose')
    for key in ('ArrowRight', 'ArrowRight', 'ArrowRight', 'ArrowLeft'):
        page.keyboard.press(key)
    assert time_of(page) == 51
    page.select_option('#speed', '256')
    page.click('#play')
    expect(page.locator('#time')).to_have_text('200.0 s', timeout=30_000)
    assert page.inner_text('#play') == 'Play' and 'error: 48.0 cm' in page.inner_text('#remarks')


def test_a_click_on_a_curve_an_episode_a_jump_or_the_path_goes_to_that_moment(page):
    page.mouse.click(*point_on(page, '#lower .u-over', 0.9))
    assert time_of(page) == pytest.approx(180, abs=0.3)
    assert page.locator('#lower-key b').all_inner_texts() == ['10.0', '48.0']
    assert page.locator('#upper-key b').all_inner_texts() == ['80.0', '40.0']
    for chart in page.locator('#upper-key option').all_inner_texts():
        page.select_option('#upper-key select', label=chart)
        assert page.locator('#upper-key b').count() > 0 and '–' not in page.inner_text('#upper-key')  # noqa: RUF001
    drag(page, point_on(page, '#upper .u-over', 0.25), point_on(page, '#upper .u-over', 0.5))
    page.mouse.click(*point_on(page, '#lower .u-over', 0.2))
    assert time_of(page) == pytest.approx(60, abs=0.3)
    page.click('#all-time')
    page.mouse.click(*point_on(page, '#strip .u-over', 0.76, 0.3))
    assert time_of(page) == 150
    page.locator('.episode').first.click()
    assert time_of(page) == 20 and page.locator('.episode').first.get_attribute('aria-current') == 'true'
    page.click('.jump')
    assert time_of(page) == 154
    page.mouse.click(*pixel_of(page, 'large error', 'scenery'))
    assert time_of(page) == pytest.approx(180, abs=3)
