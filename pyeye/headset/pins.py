"""Drives the status LED, the button and the infrared enable line. An unavailable pin gives a warning.

The infrared is only ever on or off: an event camera would see every edge of a dimmed light.
`python -m pyeye.headset.pins [CONFIG]` turns it off after a service that was killed.
"""

import os
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from pyeye.config import GpioConfig, load_config
from pyeye.errors import InputError

LedPattern = Literal["idle", "tracking", "searching", "problem", "low_battery"]

# Seconds on, and off. Tracking is steady, so that no blink shows in the events while they matter most.
BLINKS: dict[LedPattern, tuple[float, float]] = {
    "idle": (0.05, 2.95),
    "searching": (0.5, 0.5),
    "problem": (0.1, 0.1),
    "low_battery": (1.8, 0.2),
}
BOUNCE_SECONDS = 0.02
GPIO_CHIPS = Path("/sys/bus/gpio/devices")
# Device-tree names of the header's controller on a Pi 5, a Pi 4 and older ones. Its number varies with the kernel.
HEADER_CONTROLLERS = {b"raspberrypi,rp1-gpio", b"brcm,bcm2711-gpio", b"brcm,bcm2835-gpio"}


class Pins:
    """The callbacks come from one of gpiozero's threads."""

    def __init__(self, config: GpioConfig, on_press: Callable[[], None], on_long_press: Callable[[], None]) -> None:
        self._config, self._on_press, self._on_long_press = config, on_press, on_long_press
        self._problems: dict[str, str] = {}
        self._shown: LedPattern | None = None
        self._is_short_press = False
        self._infrared = self._open("infrared_pin", "DigitalOutputDevice", initial_value=False)
        self._led = self._open("led_pin", "LED")
        self._button = self._open(
            "button_pin", "Button", bounce_time=BOUNCE_SECONDS, hold_time=config.long_press_seconds
        )
        if self._button is not None:
            self._button.when_pressed = self._pressed
            self._button.when_held = self._held
            self._button.when_released = self._released
        if self._infrared is not None and (pin_file := _pin_file()):
            with suppress(OSError):
                pin_file.write_text(str(config.infrared_pin))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._problems.values())

    def infrared(self, on: bool) -> None:
        if self._infrared is not None:
            with self._guard("infrared_pin"):
                self._infrared.value = on

    def show(self, pattern: LedPattern) -> None:
        if self._led is not None and pattern != self._shown:
            self._shown = pattern
            with self._guard("led_pin"):
                if pattern == "tracking":
                    self._led.on()
                else:
                    self._led.blink(*BLINKS[pattern])

    def close(self) -> None:
        self.infrared(False)
        for key, device in (("infrared_pin", self._infrared), ("led_pin", self._led), ("button_pin", self._button)):
            if device is not None:
                with self._guard(key):
                    device.close()
        self._infrared = self._led = self._button = None

    def _open(self, key: str, kind: str, **options: object) -> Any:
        if pin := getattr(self._config, key):
            # When imported, lgpio changes to this folder and makes a pipe there. A service's own is read-only.
            os.environ.setdefault("LG_WD", str(_runtime_folder() or tempfile.gettempdir()))
            # gpiozero warns of each back end that it lacks.
            with self._guard(key), chdir(Path.cwd()), warnings.catch_warnings(action="ignore"):
                import gpiozero

                if gpiozero.Device.pin_factory is None and "GPIOZERO_PIN_FACTORY" not in os.environ:
                    gpiozero.Device.pin_factory = _header_factory()
                return getattr(gpiozero, kind)(pin, **options)
        return None

    @contextmanager
    def _guard(self, key: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # gpiozero's back ends share no error type
            self._problems[key] = (
                f"gpio.{key} = {getattr(self._config, key)} cannot be used ({error}); "
                "install python3-lgpio and run as a member of the group pyeye, or set it to 0"
            )

    def _pressed(self) -> None:
        self._is_short_press = True

    def _held(self) -> None:
        self._is_short_press = False
        self._on_long_press()

    def _released(self) -> None:
        if self._is_short_press:
            self._is_short_press = False
            self._on_press()


def _header_factory() -> Any:
    """lgpio on the header's chip, which gpiozero would only guess. None leaves the choice to gpiozero."""
    for file in sorted(GPIO_CHIPS.glob("gpiochip*/of_node/compatible")):
        if HEADER_CONTROLLERS.intersection(file.read_bytes().split(b"\0")):
            with suppress(ImportError):
                from gpiozero.pins.lgpio import LGPIOFactory  # type: ignore[import-untyped]

                number = int(file.parents[1].name.removeprefix("gpiochip"))
                factory = LGPIOFactory(chip=number)
                if factory.chip != number:
                    factory.close()
                    raise RuntimeError(f"gpiochip{number} needs gpiozero 2.0.1.post3 or later")
                return factory
    return None


def _runtime_folder() -> Path | None:
    folders = os.environ.get("RUNTIME_DIRECTORY")
    return Path(folders.split(os.pathsep)[0]) if folders else None


def _pin_file() -> Path | None:
    """Where the service saves its infrared pin, since the config may be changed or broken by the time it is killed."""
    folder = _runtime_folder()
    return folder / "infrared_pin" if folder else None


def turn_infrared_off(config_path: Path | None = None) -> str | None:
    """Returns the problem, if there is one."""
    pin = 0
    if pin_file := _pin_file():
        with suppress(OSError, ValueError):
            pin = int(pin_file.read_text())
    try:
        config = GpioConfig(infrared_pin=pin or load_config(config_path).gpio.infrared_pin)
    except InputError as error:
        return str(error)
    pins = Pins(config, lambda: None, lambda: None)
    pins.close()
    return next(iter(pins.warnings), None)


if __name__ == "__main__":
    if problem := turn_infrared_off(Path(sys.argv[1]) if sys.argv[1:] else None):
        sys.exit(f"pyeye: could not turn the infrared off: {problem}")
