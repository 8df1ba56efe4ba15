"""Logs of one short flight, composed after PX4's and ArduPilot's published formats.

The aircraft starts at 48 N, 11 E and flies 0.00001 degrees north each second, 4 m above its home
at 650 m, heading east. Its receiver has no fix in the first second.
"""

import math
import struct
from datetime import datetime, timezone

START_S = datetime(2026, 6, 1, 22, 15, tzinfo=timezone.utc).timestamp()
GPS_WEEK, GPS_START_MS = 2421, 166_518_000
"""The same moment in GPS time: Monday, 22:15:18."""
BOOT_US = 60_000_000
STEPS = [(step / 5, 3 * (step >= 0)) for step in range(-5, 16)]
"""Seconds from the start, and the fix type."""


def latitude_deg(seconds):
    return 48 + 1e-5 * seconds


_ULOG_TYPES = {"Q": "uint64_t", "B": "uint8_t", "i": "int32_t", "f": "float", "d": "double"}
_ULOG_TYPES["4f"] = "float[4]"


def _px4_topics(seconds, fix_type, before_1_15):
    place = {"latitude_deg": ("d", latitude_deg(seconds)), "longitude_deg": ("d", 11)}
    place["altitude_msl_m"] = ("d", 654)
    if before_1_15:
        place = {"lat": ("i", round(latitude_deg(seconds) * 1e7)), "lon": ("i", 110_000_000)}
        place["alt"] = ("i", 654_000)
    utc_us = round((START_S + seconds) * 1e6) if fix_type else 0
    estimate = {"lat": ("d", latitude_deg(seconds)), "lon": ("d", 11), "alt": ("f", 654)}
    return {
        "vehicle_gps_position": {"time_utc_usec": ("Q", utc_us), "fix_type": ("B", fix_type)}
        | place,
        "vehicle_global_position": estimate,
        "vehicle_attitude": {"q": ("4f", math.sqrt(0.5), 0, 0, math.sqrt(0.5))},
        "home_position": {"alt": ("f", 650)},
    }


def ulog(before_1_15=False, without=()):
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    formats, subscriptions, data = {}, {}, []
    for seconds, fix_type in STEPS:
        topics = _px4_topics(seconds, fix_type, before_1_15)
        for number, name in enumerate(name for name in topics if name not in without):
            fields = {"timestamp": ("Q", BOOT_US + round(seconds * 1e6))} | topics[name]
            told = "".join(f"{_ULOG_TYPES[form]} {key};" for key, (form, *_) in fields.items())
            formats[name] = message(b"F", f"{name}:{told}".encode())
            subscriptions[name] = message(b"A", struct.pack("<BH", 0, number) + name.encode())
            values = (struct.pack(f"<{form}", *value) for form, *value in fields.values())
            data.append(message(b"D", struct.pack("<H", number) + b"".join(values)))
    head = b"ULog\x01\x12\x35\x01" + bytes(8)
    return b"".join([head, *formats.values(), *subscriptions.values(), *data])


# By type number: the name, ArduPilot's letters, the same for `struct`, and the columns.
_DATAFLASH = {
    128: ("FMT", "BBnNZ", "BB4s16s64s", "Type,Length,Name,Format,Columns"),
    130: ("GPS", "QBBIHLLe", "QBBIHiii", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt"),
    131: ("ATT", "QccC", "QhhH", "TimeUS,Roll,Pitch,Yaw"),
    132: ("POS", "QLLff", "Qiiff", "TimeUS,Lat,Lng,Alt,RelHomeAlt"),
}
_SCALES = {"L": 1e7, "e": 100, "c": 100, "C": 100}


def _ardupilot_messages():
    for kind, (name, letters, form, columns) in _DATAFLASH.items():
        yield 128, (kind, 3 + struct.calcsize(f"<{form}"), name, letters, columns)
    for seconds, fix_type in STEPS:
        time_us, place = BOOT_US + round(seconds * 1e6), (latitude_deg(seconds), 11, 654)
        clock = (GPS_START_MS + round(seconds * 1000), GPS_WEEK) if fix_type else (0, 0)
        yield 130, (time_us, 0, fix_type, *clock, *place)
        yield 131, (time_us, 1, -2, 90)
        yield 132, (time_us, *place, 4)


def dataflash():
    def stored(letter, value):
        if isinstance(value, str):
            return value.encode()
        return round(value * _SCALES[letter]) if letter in _SCALES else value

    log = b""
    for kind, values in _ardupilot_messages():
        _, letters, form, _ = _DATAFLASH[kind]
        log += bytes([0xA3, 0x95, kind]) + struct.pack(f"<{form}", *map(stored, letters, values))
    return log


def dataflash_text():
    lines = ((_DATAFLASH[kind][0], *values) for kind, values in _ardupilot_messages())
    return "".join(", ".join(map(str, line)) + "\r\n" for line in lines).encode()
