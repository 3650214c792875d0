"""Ties a child process's life to its parent's."""

import ctypes
import signal
import sys

PR_SET_PDEATHSIG = 1


def end_with_parent(with_signal: signal.Signals) -> bool:
    """Have the kernel signal this process when the thread that started it ends. False where it cannot."""
    return sys.platform == "linux" and ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, with_signal) == 0
