"""One grey picture, saved in each of the forms that cameras and their programs write."""

import cv2
import numpy as np
import tifffile
from PIL import Image

MAGENTA = (1.0, 0.15, 0.9)


def words(grey, factor=257):
    return grey.astype(np.uint16) * np.uint16(factor)


def tinted(grey, tint=MAGENTA):
    return np.rint(grey[..., None] * np.array(tint)).astype(grey.dtype)


def _pillow(convert=lambda grey: grey, mode=None, **options):
    def save(path, grey):
        image = Image.fromarray(convert(grey))
        (image.convert(mode) if mode else image).save(path, **options)

    return save


def _opencv(convert, *options):
    return lambda path, grey: path.write_bytes(cv2.imencode(path.suffix, convert(grey), options)[1])


def _tiff(convert, **options):
    return lambda path, grey: tifffile.imwrite(path, convert(grey), **options)


def _shuffled_palette(path, grey):
    order = np.random.default_rng(0).permutation(256).astype(np.uint8)
    image = Image.fromarray(np.argsort(order).astype(np.uint8)[grey])
    image.putpalette(np.repeat(order, 3).tobytes())
    image.save(path)


def save_dng(path, grey, orientation=1):
    """A 12-bit Bayer mosaic above a black level, with unequal colours."""
    sites = np.tile([[1.0, 0.6], [0.6, 0.9]], (grey.shape[0] // 2, grey.shape[1] // 2))
    tags = [
        (274, "H", 1, orientation),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50714, "H", 1, 256),
        (50717, "H", 1, 4095),
    ]
    mosaic = np.minimum(grey * sites * 15 + 256, 4095).astype(np.uint16)
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)


def _floats(grey):
    return grey.astype(np.float32) / 255


def _three(grey):
    return np.dstack([grey] * 3)


LOSSLESS = {
    "grey.png": _pillow(),
    "grey.bmp": _pillow(),
    "grey.webp": _pillow(lossless=True),
    "alpha.png": _pillow(mode="LA"),
    "rgba.png": _pillow(mode="RGBA"),
    "palette.png": _shuffled_palette,
    "palette.bmp": _shuffled_palette,
    "palette.tif": _shuffled_palette,
    "magenta.png": _pillow(tinted),
    "pink.bmp": _pillow(lambda grey: tinted(grey, (1, 0.7, 0.8))),
    "16.png": _opencv(words),
    "12-rgb.png": _opencv(lambda grey: _three(words(grey, 16))),
    "16.pgm": _opencv(words),
    "8.tif": _tiff(lambda grey: grey),
    "10.tif": _tiff(lambda grey: words(grey, 4)),
    "14-big-endian.tif": _tiff(lambda grey: words(grey, 64), byteorder=">"),
    "16-bigtiff.tif": _tiff(words, bigtiff=True),
    "16-deflate-tiles.tif": _tiff(words, compression="zlib", predictor=True, tile=(48, 48)),
    "16-lzma-tiles.tif": _tiff(words, compression="lzma", predictor=True, tile=(48, 48)),
    "16-lzma-planes.tif": _tiff(
        lambda grey: np.stack([words(grey)] * 3),
        compression="lzma",
        photometric="rgb",
        planarconfig="separate",
        rowsperstrip=50,
        byteorder=">",
    ),
    "16-lzw.tif": _opencv(words),
    "16-magenta-lzw.tif": _opencv(lambda grey: tinted(words(grey))),
    "8-lzw.tif": _pillow(compression="tiff_lzw"),
    "8-packbits.tif": _pillow(compression="packbits"),
    "alpha.tif": _pillow(mode="LA"),
    "white-is-zero.tif": _tiff(lambda grey: 65535 - words(grey), photometric="miniswhite"),
    "signed.tif": _tiff(lambda grey: grey.astype(np.int16) * 4),
    "signed-offset.tif": _tiff(lambda grey: (words(grey).astype(np.int32) - 32768).astype("i2")),
    "32.tif": _tiff(lambda grey: grey.astype(np.uint32) << 24),
    "float.tif": _tiff(_floats),
    "float-counts.tif": _tiff(lambda grey: grey * 13.7),
    "float-tiny.tif": _tiff(lambda grey: _floats(grey) * 1e-6),
    "half.tif": _tiff(lambda grey: _floats(grey).astype(np.float16)),
    "float-lzw.tif": _pillow(_floats, compression="tiff_lzw"),
    "float-predictor.tif": _pillow(_floats, compression="tiff_adobe_deflate", tiffinfo={317: 3}),
}
LOSSY = {
    "grey.jpg": _pillow(quality=95),
    "progressive.jpg": _pillow(mode="RGB", quality=95, progressive=True),
    "magenta.jpg": _pillow(tinted, quality=95),
    "cmyk.jpg": _pillow(mode="CMYK", quality=95),
    "lossy.webp": _pillow(quality=95),
    "jpeg.tif": _pillow(compression="jpeg", quality=95),
    "jpeg-colour.tif": _pillow(mode="YCbCr", compression="jpeg", quality=95),
    "bayer.dng": save_dng,
}
FORMS = LOSSLESS | LOSSY


def saved(folder, name, grey):
    FORMS[name](folder / name, grey)
    return folder / name
