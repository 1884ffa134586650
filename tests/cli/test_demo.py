"""`pyeye demo --headless`."""

import re
import subprocess
import sys


def test_the_demo_is_accurate_on_fresh_targets_and_needs_no_matplotlib():
    program = "import sys; sys.modules['matplotlib'] = None; from pyeye.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", program, "demo", "--headless"], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    accuracy = re.search(r"Simulated accuracy ([\d.]+) degrees .* on [6-8] of 8 fresh targets", result.stdout)
    assert float(accuracy[1]) < 2
    assert "Updates, Hz" in result.stdout
