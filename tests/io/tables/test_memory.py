"""Files past the limits are refused by those limits, in a process with little memory to spare."""

import subprocess
import sys

import pytest

SCRIPT = """
import resource
import sys

from fdflow import InputError
from fdflow.io.rheometer.curves import read_flow_curves

with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        read_flow_curves(path)
    except InputError as error:
        print(error.message)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set from /proc")
def test_limits_under_a_memory_cap(write):
    huge = write("", "huge.csv")
    with huge.open("wb") as file:
        file.truncate(2**33)
    files = {
        huge: "over the limit of 256 MiB",
        write("\n" * 30_000_000, "lines.csv"): "500,000 lines",
        write("10," * 10_000_000, "cells.csv"): "2,000,000 cells",
        write("1,2\n" * 10_100_000, "plain.csv"): "20,000,000 cells",
        write("rate,stress\n" + "1,2\n" * 510_000, "log.csv"): "too many for flow curves",
    }
    child = subprocess.run([sys.executable, "-c", SCRIPT, *files], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    for message, limit in zip(child.stdout.splitlines(), files.values(), strict=True):
        assert limit in message
