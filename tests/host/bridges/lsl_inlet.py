"""Compares what a pylsl inlet gets from the bridge with what a client gets from the headset. Prints JSON."""

import json
import socket
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from bridged import Bridged, fix_gaze
from served import Served, is_tracking, take_until

SECONDS = 2.0


def compare(served):
    import pylsl

    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("type", "Gaze", timeout=30)[0], max_buflen=3000)
    info = inlet.info(30)
    inlet.open_stream(30)
    correction = inlet.time_correction(30) + time.monotonic() - pylsl.local_clock()
    with served.connect() as headset:
        take_until(headset, is_tracking)
        end = headset.sensor_time() + SECONDS * 1e6
        samples = take_until(headset, lambda samples: samples["t"][-1] > end)
        seconds = headset.host_time(samples["t"])
        thinned = headset.status()["stream"]["dropped_samples"]
    rows, stamps = [], []
    while not stamps or stamps[-1] + correction < seconds[-1] + 0.1:
        row, stamp = inlet.pull_sample(30)
        rows.append(row)
        stamps.append(stamp)
    rows, stamps = np.array(rows, np.float32), np.array(stamps) + correction
    # Samples are matched by pupil position, not by time. A position that occurs twice is ambiguous and is skipped.
    times = {}
    for row, stamp in zip(rows, stamps, strict=True):
        times.setdefault((row[4], row[5]), []).append(stamp)
    seen = samples["state"] == 1
    theirs = [times.get(key, []) for key in zip(samples["pupil_x"][seen], samples["pupil_y"][seen], strict=True)]
    errors = [abs(found[0] - own) for found, own in zip(theirs, seconds[seen], strict=True) if len(found) == 1]
    return {
        "name": info.name(),
        "rate": info.nominal_srate(),
        "channels": {
            channel.findtext("label"): [channel.findtext(key) for key in ("eye", "type", "unit", "coordinate_system")]
            for channel in ElementTree.fromstring(info.as_xml()).iterfind("desc/channels/channel")
        },
        "gaze": rows[rows[:, 8] == 1][-1, :4].tolist(),
        "steps_back": int((np.diff(stamps) < 0).sum()),
        "matched": len(errors),
        "missed": theirs.count([]),
        "thinned": thinned,
        "worst_seconds": max(errors),
    }


if [name for _, name in socket.if_nameindex()] != ["lo"]:
    sys.exit("this runs only in a network namespace that has nothing but loopback")
served = Served(Path(sys.argv[1]), "[stream]\nbudget_mbit = 1000", forked=False)  # so that samples are seldom thinned
try:
    with Bridged(fix_gaze(served), "--lsl"):
        print(json.dumps(compare(served)))
finally:
    served.stop()
