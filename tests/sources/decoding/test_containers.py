"""Palettes, stacks, and pictures in formats that are not read."""

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image

from edge_app.pipeline.imaging.not_el import not_el_reason
from edge_app.sources.capture.files import find_images
from edge_app.sources.decoding.decode import read_frames
from edge_app.sources.decoding.read_ahead import read_ahead
from tests.support.frames import drawn_module
from tests.support.picture_forms import tinted, words

SCENE = drawn_module()
STACK = np.stack([SCENE, SCENE[::-1] // 2, SCENE // 3])


def table(name):
    ramp = np.arange(256, dtype=np.uint8)[None]
    return cv2.applyColorMap(ramp, getattr(cv2, f"COLORMAP_{name}"))[0, :, ::-1]


@pytest.mark.parametrize("name", ["JET", "INFERNO", "VIRIDIS", "HSV", "TURBO", "RAINBOW"])
@pytest.mark.parametrize("suffix", ["png", "bmp", "gif", "tif"])
def test_a_display_palette_is_passed_over(tmp_path, name, suffix):
    image = Image.fromarray(SCENE)
    image.putpalette(table(name).tobytes())
    image.save(tmp_path / f"a.{suffix}", optimize=False)
    (frame,) = read_frames(tmp_path / f"a.{suffix}")
    assert np.array_equal(frame.pixels, SCENE)


def test_a_display_palette_of_16_bits(tmp_path):
    colours = np.repeat(words(table("JET")), 256, axis=0).T
    tifffile.imwrite(tmp_path / "a.tif", words(SCENE), photometric="palette", colormap=colours)
    assert np.array_equal(next(read_frames(tmp_path / "a.tif")).pixels, words(SCENE))


@pytest.mark.parametrize("name", ["JET", "INFERNO", "VIRIDIS", "TURBO"])
@pytest.mark.parametrize("form", ["a.png", "a.jpg", "chosen.png", "chosen.gif"])
def test_false_colour_without_its_values_is_rejected(tmp_path, name, form):
    shaded = (SCENE * np.linspace(0.6, 1.3, SCENE.shape[1])).astype(np.uint8)
    image = Image.fromarray(table(name)[shaded])
    (image.quantize() if form.startswith("chosen") else image).save(tmp_path / form)
    assert "false colour" in not_el_reason(next(read_frames(tmp_path / form)), [])


def test_a_palette_chosen_for_a_tinted_picture_gives_its_colours(tmp_path):
    Image.fromarray(tinted(SCENE)).quantize().save(tmp_path / "a.png")
    (frame,) = read_frames(tmp_path / "a.png")
    assert np.corrcoef(frame.pixels.ravel(), SCENE.ravel())[0, 1] > 0.999


def _animated(path, stack):
    first, *others = map(Image.fromarray, stack)
    first.save(path, save_all=True, append_images=others, lossless=True)


def _tiff(**options):
    return lambda path, stack: tifffile.imwrite(path, stack, photometric="minisblack", **options)


def _netpbm(path, stack):
    path.write_bytes(b"".join(cv2.imencode(".pgm", each)[1].tobytes() for each in stack))


STACKS = {
    "imagej.tif": _tiff(imagej=True, truncate=True),
    "shaped.tif": _tiff(truncate=True),
    "planes.tif": _tiff(planarconfig="separate"),
    "a.png": _animated,
    "a.gif": _animated,
    "a.webp": _animated,
    "a.pgm": _netpbm,
}


@pytest.mark.parametrize("name", STACKS)
def test_every_picture_of_a_stack_is_a_frame(tmp_path, name):
    STACKS[name](tmp_path / name, STACK)
    frames = list(read_frames(tmp_path / name))
    assert [frame.source[-2:] for frame in frames] == ["#1", "#2", "#3"]
    assert np.array_equal([frame.pixels for frame in frames], STACK)


def test_a_big_endian_stack_of_one_directory_cut_short(tmp_path):
    path = tmp_path / "a.tif"
    _tiff(imagej=True, truncate=True, byteorder=">")(path, words(STACK, 3))
    path.write_bytes(path.read_bytes()[: -SCENE.size])
    _, (_, second), (_, error) = read_ahead([path])
    assert np.array_equal(second.pixels, words(STACK[1], 3))
    assert "holds 2 of its 3 pictures" in str(error)


def test_pictures_that_are_not_read_are_named(tmp_path):
    heic = b"\0\0\0\x18ftypheic\0\0\0\0mif1heic"
    for name, content in {"b.HEIC": heic, "c.jxl": b"\xff\n", "d.jpg": heic, "e.txt": b"x"}.items():
        (tmp_path / name).write_bytes(content)
    errors = {path.name: str(error) for path, error in read_ahead(find_images([tmp_path]))}
    assert list(errors) == ["b.HEIC", "c.jxl", "d.jpg"]
    assert "passed over: HEIC is not read" in errors["b.HEIC"] == errors["d.jpg"]
    assert "JXL" in errors["c.jxl"]
