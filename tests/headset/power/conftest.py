"""Stand-ins for Linux's sysfs and I2C device."""

import ctypes
import errno
import os
from types import SimpleNamespace

import pytest
import smbus2.smbus2 as library

from pyeye.headset.power import sysfs


@pytest.fixture(autouse=True)
def write_sysfs(tmp_path, monkeypatch):
    """Stands in for /sys/class, so that no test sees this machine's battery.

    Names, words and formats are those of Linux's power_supply_sysfs.c and raspberrypi-hwmon.c.
    """
    monkeypatch.setattr(sysfs, "CLASSES", tmp_path)

    def write(device, **attributes):
        (tmp_path / device).mkdir(parents=True, exist_ok=True)
        for name, value in attributes.items():
            (tmp_path / device / name).write_text(f"{value}\n")

    return write


class KernelBus:
    """The kernel's I2C device under the real smbus2, written from Linux's i2c-dev.c and i2c-bcm2835.c.

    `chips[address][register]` holds the bytes in their order on the wire, or an iterator of them, one for each read.
    """

    def __init__(self):
        self.chips, self.claimed, self.open_error, self.open_files = {}, set(), None, 0

    def open(self, path, flags):
        if code := self.open_error or (path != "/dev/i2c-1" and errno.ENOENT):
            raise OSError(code, os.strerror(code))
        self.open_files += 1
        return 99

    def close(self, descriptor):
        self.open_files -= 1

    def ioctl(self, descriptor, request, argument):
        if request == library.I2C_SLAVE:
            if argument in self.claimed:
                raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
            self.address = argument
        elif request == library.I2C_SMBUS:
            assert argument.read_write == library.I2C_SMBUS_READ
            if self.address not in self.chips:
                raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
            size = {library.I2C_SMBUS_BYTE_DATA: 1, library.I2C_SMBUS_WORD_DATA: 2}[argument.size]
            content = self.chips[self.address][argument.command]
            ctypes.memmove(argument.data, bytes.fromhex(content if isinstance(content, str) else next(content)), size)


@pytest.fixture
def bus(monkeypatch):
    kernel = KernelBus()
    monkeypatch.setattr(library, "os", SimpleNamespace(open=kernel.open, close=kernel.close, O_RDWR=os.O_RDWR))
    monkeypatch.setattr(library, "ioctl", kernel.ioctl)
    yield kernel
    assert kernel.open_files == 0
