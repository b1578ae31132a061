import signal
import sys
import time

import pytest

from jaxeeg.cli.main import Terminated, stop_on_signals


def test_a_signal_that_lands_in_a_finaliser_still_stops_the_work(monkeypatch):
    class Unlucky:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(sys, "unraisablehook", sys.unraisablehook)
    stop_on_signals()
    with pytest.raises(Terminated):
        Unlucky()
        for _ in range(500):
            time.sleep(0.01)
