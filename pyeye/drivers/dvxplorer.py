"""The driver of the DVXplorer, Mini and Micro, through dv-processing. libcaer predates the Micro's firmware 10."""

from typing import Annotated, Any, TypeAlias

from msgspec import Meta

from pyeye.drivers.dv import DvCamera
from pyeye.drivers.dv_messages import DvxplorerSettings
from pyeye.drivers.inivation import SerialKeys, udev_rule

MAX_THRESHOLD = 17
Threshold: TypeAlias = Annotated[int, Meta(ge=0, le=MAX_THRESHOLD)]


class DvxplorerKeys(SerialKeys, frozen=True, kw_only=True):
    dvxplorer_thresholds: tuple[Threshold, Threshold] = (9, 9)  # the library's

    def thresholds(self, sensitivity: int) -> dict[str, Any]:
        on, off = (min(max(each - sensitivity, 0), MAX_THRESHOLD) for each in self.dvxplorer_thresholds)
        return {"dvxplorer_thresholds": (on, off)}


class Dvxplorer(DvCamera[DvxplorerKeys]):
    usage = model = default_source = "dvxplorer"
    family = "DVXplorer"
    library_classes = ("DVXplorerM", "DVXplorer")
    keys = DvxplorerKeys
    config_text = """\
# DVXplorer, which also takes serials and roi
dvxplorer_thresholds = [9, 9]   # ON and OFF, 0 to 17; higher ones give fewer events
"""
    udev_rules = udev_rule("DVXplorer cameras, with the Mini and Micro", "8419")
    overload_advice = "narrow camera.roi, or raise camera.dvxplorer_thresholds"
    silence_advice = "check its thresholds and its roi"
    extras = ("dv",)

    @staticmethod
    def settings(keys: DvxplorerKeys) -> DvxplorerSettings:
        return DvxplorerSettings(keys.dvxplorer_thresholds)
