"""VRChat's OSC, received on a port of the test's own."""

import socket
from contextlib import closing

import pytest
from bridged import PITCH, YAW, Bridged, batch_of, fix_gaze
from pythonosc.osc_message import OscMessage
from served import wait_for

from pyeye import Eye, State
from pyeye.host.bridges.osc import OscBridge
from pyeye.wire.address import Address

CLOSED, LOOK = "/tracking/eye/EyesClosedAmount", "/tracking/eye/CenterPitchYaw"


@pytest.fixture
def vrchat():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        yield receiver


def receive(vrchat):
    message = OscMessage(vrchat.recv(1000))
    assert all(isinstance(value, float) for value in message.params)
    return message.address, message.params


def test_up_and_right_arrive_as_negative_pitch_and_positive_yaw(serve, vrchat):
    with Bridged(fix_gaze(serve()), "--osc", str(vrchat.getsockname()[1])):
        assert wait_for(lambda: dict([receive(vrchat)]).get(LOOK)) == [-PITCH, YAW]


def test_a_blink_closes_the_eyes_and_a_lost_eye_sends_no_direction(vrchat):
    with closing(OscBridge(Address(*vrchat.getsockname()))) as bridge:
        bridge.send(batch_of((Eye.LEFT, State.BLINK)))
        bridge.send(batch_of((Eye.LEFT, State.LOST)))
        bridge.send(batch_of((Eye.LEFT, State.TRACKING, 2, -1), (Eye.RIGHT, State.TRACKING, 4, -3)))
    assert [receive(vrchat) for _ in range(4)] == [(CLOSED, [1]), (CLOSED, [0]), (CLOSED, [0]), (LOOK, [2, 3])]
