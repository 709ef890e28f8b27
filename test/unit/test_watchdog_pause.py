from robot_localization_pf.diagnosis.watchdog import Watchdog
from robot_localization_pf.geometry import SECOND_NS


def test_a_sensor_is_not_called_silent_for_the_time_in_which_nobody_listened():
    watchdog = Watchdog('the clock')
    watchdog.note_arrival('scan', 100 * SECOND_NS)
    assert watchdog.findings(100 * SECOND_NS) == []
    watchdog.begin_listening()
    assert watchdog.findings(160 * SECOND_NS) == []
    assert 'scan has been silent for 3.0 s' in watchdog.findings(163 * SECOND_NS)[0].text
