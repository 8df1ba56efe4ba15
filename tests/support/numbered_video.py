"""Videos whose frames show their own number, in the codecs and containers that cameras write."""

from fractions import Fraction

import av
import numpy as np

BITS, BAR_PX, HEIGHT_PX = 10, 16, 48
TICK = Fraction(1, 3000)


def numbered_frame(number):
    bars = np.repeat([40 + 170 * (number >> bit & 1) for bit in range(BITS)], BAR_PX)
    return np.tile(bars.astype(np.uint8), (HEIGHT_PX, 1))


def number_in(pixels):
    """None for a picture that was decoded without its key frame."""
    bars = pixels.reshape(HEIGHT_PX, BITS, -1).mean(axis=(0, 2))
    if np.minimum(abs(bars - 40), abs(bars - 210)).max() > 25:
        return None
    return sum(int(bar > 125) << bit for bit, bar in enumerate(bars))


def save_numbered(path, times_s, codec="libx264", first=0, clockwise_deg=0, **muxer):
    form = {".mts": "mpegts", ".mpg": "vob"}.get(path.suffix)
    options = {"g": "30", "bf": "2", "sc_threshold": "1000000000" if "mpeg" in codec else "0"}
    with av.open(str(path), "w", format=form, options=muxer) as container:
        stream = container.add_stream(codec, rate=30, options={} if codec == "mjpeg" else options)
        stream.width, stream.height = BITS * BAR_PX, HEIGHT_PX
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        tick = TICK if codec == "libx264" and path.suffix != ".avi" else Fraction(1, 30)
        stream.codec_context.time_base, stream.codec_context.thread_count = tick, 1
        if clockwise_deg:
            stream.set_display_rotation(-clockwise_deg)
        for number, time_s in enumerate(times_s, first):
            frame = av.VideoFrame.from_ndarray(numbered_frame(number), format="gray")
            frame.pts, frame.time_base = round(time_s / tick), tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path
