import time

PATIENCE_S = 90  # The first test on a machine also waits for the compiler.


def until(condition, what='it'):
    end_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < end_s, f'timed out waiting for {what}'
        time.sleep(0.02)
    return result
