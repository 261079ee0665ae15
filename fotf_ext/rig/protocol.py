"""The frames that `SerialDAQ` and fotf_daq.ino exchange."""

import binascii
import struct
from enum import IntEnum
from typing import NamedTuple

BAUD_RATE = 115_200
IDENTITY = 0xF07F
VERSION = 1
FULL_SCALE = 0xFFFF
WATCHDOG_UNIT = 0.01  # seconds

_REQUEST_START, _REPLY_START = 0xA5, 0x5A
_REQUEST = struct.Struct("<BcBH")
_REPLY = struct.Struct("<BBBHH")
REPLY_SIZE = _REPLY.size + 2


class Status(IntEnum):
    WAITING = 0
    SAFE = 1
    DRIVING = 2
    TRIPPED = 3


class Reply(NamedTuple):
    status: int
    sequence: int
    value: int
    duty: int


def _with_crc(body: bytes) -> bytes:
    return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(2, "little")


def encode_request(command: bytes, sequence: int, value: int) -> bytes:
    """One request frame."""
    return _with_crc(_REQUEST.pack(_REQUEST_START, command, sequence, value))


def take_reply(received: bytearray) -> Reply | None:
    """Remove the first intact reply from `received`, along with any noise before it."""
    while len(received) >= REPLY_SIZE:
        body = bytes(received[: _REPLY.size])
        if body[0] == _REPLY_START and received.startswith(_with_crc(body)):
            del received[:REPLY_SIZE]
            return Reply(*_REPLY.unpack(body)[1:])
        del received[0]
    return None
