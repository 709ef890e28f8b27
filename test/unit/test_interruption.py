import subprocess
import sys

# The signal arrives while the kernel runs, so Python first sees it when numba turns the array into an object.
SCRIPT = """
import ctypes, signal
import numba, numpy as np
from robot_localization_pf.cli.interruption import interruptible

send = getattr(ctypes.CDLL(None), 'raise')
send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int

@numba.njit
def kernel(number):
    send(number)
    return np.zeros(3), np.ones(3)

def go_on():
    print('went on')

try:
    with interruptible():
        kernel(int(signal.SIGTERM))
        go_on()
except KeyboardInterrupt as stop:
    print('stopped', stop.__context__)
"""


def test_a_signal_during_a_kernel_stops_at_the_next_call():
    result = subprocess.run([sys.executable, '-c', SCRIPT], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout) == (0, 'stopped None\n'), result.stderr
