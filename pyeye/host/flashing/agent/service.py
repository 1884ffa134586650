"""Starts, stops and reloads the systemd service, and checks its health. A missing camera is not a failure."""

import json
import time

from .machine import CURRENT, StepError, run, try_run

UNIT = "pyeye.service"
SETTLE_SECONDS = 2.0  # four iterations of the service's main loop, each of which feeds the watchdog
ANSWER_SECONDS = 60.0  # Python takes several seconds to start on a Zero 2 W
LOG_LINES = 30
RELOADED, REFUSED = "The settings were reloaded.", "The new settings were refused, and the old ones stay: "


def is_active() -> bool:
    return _property("ActiveState") == "active"


def stop() -> None:
    if _property("ActiveState") != "inactive":
        run("systemctl", "stop", UNIT)


def responds() -> bool:
    return is_active() and _status_problem() is None


def restart() -> None:
    """Raises unless the service starts, answers a client, stays up and feeds its watchdog."""
    cursor = _cursor()
    if problem := _start_problem():
        raise StepError(problem, "\n".join(_log_after(cursor)[-LOG_LINES:]))


def reload() -> None:
    """Raises unless the service accepts its config file. Reads the log, as a reload may disconnect clients."""
    cursor, invocation, deadline = _cursor(), _property("InvocationID"), time.monotonic() + ANSWER_SECONDS
    run("systemctl", "reload", UNIT)
    while time.monotonic() < deadline and _property("InvocationID") == invocation:
        for line in _log_after(cursor):
            if REFUSED in line:
                raise StepError(line.partition(REFUSED)[2])
            if RELOADED in line:
                if problem := _status_problem():
                    raise StepError(problem)
                return
        time.sleep(0.1)
    raise StepError("it did not finish reloading", "\n".join(_log_after(cursor)[-LOG_LINES:]))


def _start_problem() -> str | None:
    if not try_run("systemctl", "restart", UNIT, seconds=2 * ANSWER_SECONDS)[0]:
        return "it did not start"
    invocation, fed = _property("InvocationID"), _property("WatchdogTimestampMonotonic")
    time.sleep(SETTLE_SECONDS)
    problem = _status_problem()
    if not is_active() or _property("InvocationID") != invocation:
        return "it stopped soon after starting"
    return problem or (
        "it does not report to systemd's watchdog" if _property("WatchdogTimestampMonotonic") == fed else None
    )


def _status_problem() -> str | None:
    answered, output = try_run(CURRENT / "bin/pyeye", "status", "--json", seconds=ANSWER_SECONDS)
    if answered or "too many clients" in output:
        return None
    return f"it does not answer ({output.removeprefix('pyeye: ')})"


def _property(name: str) -> str:
    return run("systemctl", "show", "--value", "--property", name, UNIT)


def _cursor() -> str:
    last = run("journalctl", "--quiet", "--lines=1", "--output=json")
    return str(json.loads(last)["__CURSOR"]) if last else ""


def _log_after(cursor: str) -> list[str]:
    start = f"--after-cursor={cursor}" if cursor else "--boot"
    # Filtered here: some journalctl versions skip an extra entry if the cursor's entry does not match their filter.
    entries = map(json.loads, run("journalctl", "--quiet", "--all", "--output=json", start).splitlines())
    return [str(entry["MESSAGE"]) for entry in entries if UNIT in (entry.get("_SYSTEMD_UNIT"), entry.get("UNIT"))]
