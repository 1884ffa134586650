"""Refuses a flash if the configured camera cannot work on the headset. An unplugged camera is accepted."""

from pyeye.drivers import driver_for
from pyeye.errors import InputError
from pyeye.host.flashing.agent.machine import CONFIG, LIBCAER
from pyeye.host.flashing.config_text import value_of
from pyeye.host.flashing.system_info import SystemInfo

ONE_USB_PORT = ("Zero 2", "Pi 3 Model A")


def check_usb_port(system: SystemInfo, config: str, usb_gadget: bool) -> None:
    source = str(value_of(config, "camera.source"))
    on_usb = (driver := driver_for(source)) and driver.uses_usb(source)
    if on_usb and usb_gadget and any(words in system.model for words in ONE_USB_PORT):
        raise InputError(
            f"a {system.model} has one USB data port, which the camera needs; give --no-usb-gadget, and use Wi-Fi"
        )


def choose_libcaer(system: SystemInfo, config: str, uploading: bool, offered: list[str]) -> list[str]:
    """The requirements to add to the release: `offered`, the wheels that have libcaer, if a DAVIS needs them."""
    driver = driver_for(str(value_of(config, "camera.source")))
    if not (driver and driver.needs_libcaer):
        return []
    if library := value_of(config, "camera.library"):
        if system.own_library_problem and not (uploading and library in (LIBCAER.as_posix(), LIBCAER.name)):
            raise InputError(
                f"the service cannot load the libcaer that camera.library names ({system.own_library_problem}); "
                f"correct or remove that key in the headset's {CONFIG.as_posix()}"
            )
        return []
    if system.has_libcaer or uploading:
        return []
    if not offered:
        other = f"change camera.source in its {CONFIG.as_posix()}" if system.config else "give another --camera"
        raise InputError(
            f"a DAVIS needs libcaer, but the headset has none that loads and no wheel has one for Python "
            f"{system.python_version}; install iniVation's there (https://gitlab.com/inivation/dv/libcaer), "
            f"give --libcaer FILE, use Raspberry Pi OS Bookworm, or {other}"
        )
    return offered
