import os
import struct
import sys
import zlib
from datetime import datetime, timezone

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from edge_app.errors import ImageError
from edge_app.sources.decoding import tiff_segments
from edge_app.sources.decoding.decode import frame_from_array, read_frames
from edge_app.sources.decoding.read_ahead import read_ahead
from tests.support.frames import drawn_module
from tests.support.picture_forms import FORMS, LOSSY, save_dng, saved, words

SCENE = drawn_module()


def read(path):
    (frame,) = read_frames(path)
    return frame


def mean_error(pixels, scene=SCENE):
    """In grey levels of the scene, once the exposure is matched."""
    return np.abs(pixels * (scene.mean() / pixels.mean()) - scene).mean()


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_scene(tmp_path, name):
    frame = read(saved(tmp_path, name, SCENE))
    assert frame.pixels.dtype in (np.uint8, np.uint16)
    assert frame.full_scale / 5 < frame.pixels.max() <= frame.full_scale
    assert mean_error(frame.pixels) < (3 if name in LOSSY else 0.3)


@pytest.mark.parametrize("name", ["16-lzma-tiles.tif", "16-lzma-planes.tif", "16-lzw.tif"])
def test_a_tiff_decoded_in_several_batches_is_exact(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tiff_segments, "BATCH_BYTES", 30_000)
    assert np.array_equal(read(saved(tmp_path, name, SCENE)).pixels, words(SCENE))


def test_packed_twelve_bits(tmp_path):
    counts = words(SCENE, 16)
    bits = np.unpackbits(counts.astype(">u2").view(np.uint8)).reshape(-1, 16)[:, 4:]
    tifffile.imwrite(tmp_path / "a.tif", np.packbits(bits).reshape(len(counts), -1))
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
        tiff.pages[0].tags["BitsPerSample"].overwrite(12)
        tiff.pages[0].tags["ImageWidth"].overwrite(counts.shape[1])
    frame = read(tmp_path / "a.tif")
    assert np.array_equal(frame.pixels, counts)
    assert frame.full_scale == 4095


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("share", [0.02, 0.5, 0.9])
def test_a_truncated_file_is_never_a_picture(tmp_path, name, share):
    path = saved(tmp_path, name, SCENE)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ImageError, match=r"truncated|damaged"):
        read(path)


@pytest.mark.parametrize("ending", [b"\xff\xd9", bytes(40_000)], ids=["closed", "zero-filled"])
def test_a_jpeg_cut_short_and_then_finished_off(tmp_path, ending):
    path = saved(tmp_path, "grey.jpg", SCENE)
    path.write_bytes(path.read_bytes()[:5000] + ending)
    with pytest.raises(ImageError, match="truncated"):
        read(path)


def test_a_thumbnail_does_not_hide_a_truncation(tmp_path):
    data = saved(tmp_path, "grey.jpg", SCENE).read_bytes()
    note = b"\xff\xfe" + struct.pack(">H", len(data) + 2) + data
    (tmp_path / "a.jpg").write_bytes(data[:2] + note + data[2:5000] + bytes(40_000))
    with pytest.raises(ImageError, match="truncated"):
        read(tmp_path / "a.jpg")


def test_a_sound_jpeg_may_end_in_grey_and_carry_a_trailer(tmp_path):
    scene = np.pad(SCENE, 32, constant_values=128)
    path = saved(tmp_path, "grey.jpg", scene)
    path.write_bytes(path.read_bytes() + b"a phone's own notes")
    assert mean_error(read(path).pixels, scene) < 3


@given(name=st.sampled_from(sorted(FORMS)), at=st.integers(0, 400), junk=st.binary(max_size=4))
def test_a_damaged_header_gives_a_frame_or_an_image_error(tmp_path_factory, name, at, junk):
    path = saved(tmp_path_factory.mktemp("damaged"), name, SCENE[:48, :48])
    data = path.read_bytes()
    path.write_bytes(data[:at] + junk + data[at + len(junk) :])
    for _, result in read_ahead([path]):
        assert str(result).endswith(".") if isinstance(result, ImageError) else result.pixels.size


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"BMW service notes, 2026", "not a picture"), (None, "does not exist")],
)
def test_the_cause_is_named(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(ImageError, match=cause):
        read(tmp_path / "a.png")


def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "a.png")
    with pytest.raises(ImageError, match="not an ordinary file"):
        read(tmp_path / "a.png")


@pytest.mark.parametrize("name", ["grey.png", "grey.jpg", "grey.bmp", "8.tif", "bayer.dng"])
def test_too_large_is_told_from_the_header(tmp_path, name):
    path = saved(tmp_path, name, SCENE)
    data = bytearray(path.read_bytes())
    if name == "grey.png":
        struct.pack_into(">II", data, 16, 20_000, 20_000)
        struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    elif name == "grey.jpg":
        struct.pack_into(">HH", data, data.index(b"\xff\xc0") + 5, 20_000, 20_000)
    elif name == "grey.bmp":
        struct.pack_into("<ii", data, 18, 20_000, 20_000)
    else:
        with tifffile.TiffFile(path) as tiff:
            for tag in ("ImageWidth", "ImageLength"):
                struct.pack_into("<I", data, tiff.pages[0].tags[tag].valueoffset, 20_000)
    path.write_bytes(data)
    with pytest.raises(ImageError, match="20000x20000 pixels, past the limit of 250 megapixels"):
        read(path)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.webp", "a.tif", "jpeg.tif", "a.dng"])
def test_exif_orientation(tmp_path, name, orientation):
    stored = SCENE.copy()
    stored[:32, :64] = 200
    image = Image.fromarray(stored)
    image.getexif()[0x0112] = orientation
    if name == "a.dng":
        save_dng(tmp_path / name, stored, orientation)
    else:
        options = {"compression": "jpeg"} if name == "jpeg.tif" else {}
        image.save(tmp_path / name, exif=image.getexif().tobytes(), **options)
    displayed = np.asarray(ImageOps.exif_transpose(image))
    assert mean_error(read(tmp_path / name).pixels, displayed) < 3


@pytest.mark.parametrize("name", ["a.jpg", "a.png", "a.tif"])
@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("2026:07:01 23:04:11", datetime(2026, 7, 1, 21, 4, 11, tzinfo=timezone.utc)),
        ("0000:00:00 00:00:00", datetime(2001, 9, 9, 1, 46, 40, tzinfo=timezone.utc)),
    ],
)
def test_the_time_comes_from_exif_or_else_the_file(tmp_path, name, written, expected):
    exif = Image.Exif()
    exif[0x8769] = {0x9003: written, 0x9011: "+02:00"}
    Image.fromarray(SCENE).save(tmp_path / name, exif=exif.tobytes())
    os.utime(tmp_path / name, (1e9, 1e9))
    assert read(tmp_path / name).captured_at == expected


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
def test_damaged_exif_does_not_spoil_the_picture(tmp_path):
    Image.fromarray(SCENE).save(tmp_path / "a.jpg", exif=b"Exif\0\0II*\0\xff\xff\xff\x7fjunk")
    assert mean_error(read(tmp_path / "a.jpg").pixels) < 3


@pytest.mark.parametrize("name", ["Модуль 太陽.JPG", "no suffix", os.fsdecode(b"caf\xe9.tif")])
def test_the_content_decides_whatever_the_name(tmp_path, name):
    for form in ("grey.png", "16-lzw.tif", "jpeg.tif"):
        path = saved(tmp_path, form, SCENE).replace(tmp_path / name)
        assert mean_error(read(path).pixels) < 3


def test_pages_are_frames_and_thumbnails_are_not(tmp_path):
    path = tmp_path / "a.tif"
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(SCENE[::8, ::8], subfiletype=1)
        tiff.write(SCENE)
        tiff.write(SCENE.T)
    frames = list(read_frames(path))
    assert [frame.source for frame in frames] == [f"{path}#1", f"{path}#2"]
    assert np.array_equal(frames[1].pixels, SCENE.T)


@pytest.mark.parametrize("options", [{}, {"imagej": True}])
def test_a_truncated_stack_gives_its_whole_pages_and_then_an_error(tmp_path, options):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.stack([SCENE] * 5), **options)
    path.write_bytes(path.read_bytes()[: int(1.5 * SCENE.size)])
    (_, first), (_, error) = read_ahead([path])
    assert np.array_equal(first.pixels, SCENE)
    assert "truncated" in str(error)


def test_raw_without_its_extra_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(ImageError, match=r"elscan\[raw\]"):
        read(saved(tmp_path, "bayer.dng", SCENE))


def test_wild_floats_do_not_flatten_the_picture():
    values = SCENE / 255
    values[0, :4] = np.nan, np.inf, -np.inf, 1e30
    assert mean_error(frame_from_array(values).pixels[1:], SCENE[1:]) < 0.1


def test_slightly_negative_values_are_noise_around_black():
    values = SCENE.astype(np.int16) - 10
    assert np.array_equal(frame_from_array(values).pixels, np.maximum(values, 0))


def test_colour_in_either_order():
    rgb = np.dstack([SCENE, SCENE // 4, SCENE // 2])
    as_bgr = frame_from_array(rgb[..., ::-1], bgr=True).pixels.astype(int)
    assert np.abs(as_bgr - frame_from_array(rgb).pixels).max() <= 1


def test_the_callers_array_stays_writable_and_fields_pass_through():
    array = words(SCENE, 2)
    frame = frame_from_array(array, "camera", serial="S1", full_scale=4095)
    assert (frame.source, frame.serial, frame.full_scale) == ("camera", "S1", 4095)
    assert array.flags.writeable


@pytest.mark.parametrize(
    "array",
    [np.zeros(5), np.zeros((0, 5)), np.zeros((9, 9, 7)), np.full((9, 9), np.nan), [["a"]]],
)
def test_arrays_that_are_no_picture(array):
    with pytest.raises(ImageError):
        frame_from_array(array)
