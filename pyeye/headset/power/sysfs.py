"""Reads the battery, the temperature and the under-voltage alarm from Linux's sysfs. Any file may be absent."""

from pathlib import Path

from pyeye.headset.power.reading import GaugeError, Reading

CLASSES = Path("/sys/class")

BATTERY_TYPES = ("Battery", "UPS")
ON_CHARGER = {"Charging": True, "Full": True, "Not charging": True, "Discharging": False}


def read_supply(name: str) -> Reading:
    """`name` is a supply, the whole path of its folder, or "" for the first battery."""
    supplies = CLASSES / "power_supply"
    if name:
        battery = supplies / name
    elif batteries := [each for each in _system_supplies(supplies) if _text(each / "type") in BATTERY_TYPES]:
        battery = batteries[0]
    else:
        raise GaugeError(f"there is no battery in {supplies}; load its driver, or change battery.gauge")
    percent = _number(battery / "capacity")
    if percent is None or _text(battery / "present") == "0":
        raise GaugeError(f"{battery} gives no charge; check that the battery is connected, and battery.supply")
    # A battery's own `online` says nothing about a charger.
    chargers = [
        _number(each / "online")
        for each in _system_supplies(battery.parent)
        if each != battery and _text(each / "type") not in BATTERY_TYPES
    ]
    status = _text(battery / "status")
    charging = any(chargers) or ON_CHARGER.get(status, False if 0 in chargers else None)
    if status in ("Full", "Not charging") and 0 in chargers and not any(chargers):
        charging = None  # some gauges say so of any battery that is full or at rest
    microvolts = _number(battery / "voltage_now")
    return Reading(percent, microvolts / 1e6 if microvolts else None, charging)


def read_celsius(file: str) -> float | None:
    """From `file`, or else from a Raspberry Pi's processor. A laptop's sensors are ignored: laptops run hot."""
    paths = [Path(file)] if file else [zone / "temp" for zone in _named("thermal", "type", "cpu-thermal")]
    thousandths = _number(paths[0]) if paths else None
    return thousandths / 1000 if thousandths is not None and -60_000 < thousandths < 200_000 else None


def is_under_voltage() -> bool:
    return any(_number(monitor / "in0_lcrit_alarm") for monitor in _named("hwmon", "name", "rpi_volt"))


def _system_supplies(folder: Path) -> list[Path]:
    """Leaves out the batteries of mice and keyboards."""
    return [each for each in _children(folder) if _text(each / "scope") != "Device"]


def _named(kind: str, attribute: str, name: str) -> list[Path]:
    return [each for each in _children(CLASSES / kind) if _text(each / attribute) == name]


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []


def _text(path: Path) -> str:
    try:
        with path.open(encoding="ascii", errors="replace") as file:
            return file.read(64).strip()
    except OSError:
        return ""


def _number(path: Path) -> int | None:
    try:
        return int(_text(path))
    except ValueError:
        return None
