import sys

import pytest

from benchmarks import processes


def python(code, **limits):
    return processes.run([sys.executable, "-c", code], **limits)


def test_output_and_peak_memory_are_reported():
    ran = python("print(len(b'x' * 50_000_000))").checked()
    assert ran.output == "50000000\n"
    assert ran.peak > 50_000_000


def test_a_failure_keeps_its_message():
    with pytest.raises(RuntimeError, match="failed: no such net"):
        python("raise SystemExit('no such net')").checked()


def test_a_command_is_ended_at_its_time_limit():
    assert python("import time; time.sleep(60)", seconds=0.1).status == processes.TIME_LIMIT


@pytest.mark.skipif(sys.platform != "linux", reason="memory is watched only on Linux")
def test_a_command_is_ended_at_its_memory_limit():
    ran = python("import time; held = b'x' * 100_000_000; time.sleep(60)", memory=50e6)
    assert ran.status == processes.MEMORY_LIMIT
