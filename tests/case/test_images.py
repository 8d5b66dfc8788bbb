"""Pictures keep their depth and their way up, and a stack is refused."""

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from daskchemo import InputError

from .starting import density, of_page

DEEP = np.random.default_rng(0).integers(1, 2**16, (6, 10), np.uint16)
LEVELS, BYTES = DEEP / 65535, (DEEP // 257).astype(np.uint8)
SINGLE, RGB = LEVELS.astype(np.float32), np.dstack([DEEP] * 3)
GREYS = np.tile(257 * np.arange(256, dtype=np.uint16)[::-1], (3, 1))
TIFFS = {
    "16 bits": (DEEP, {}, LEVELS),
    "32 bits": (DEEP.astype(np.uint32) * 65537, {}, LEVELS),
    "1 bit": (DEEP > 9999, {"photometric": "minisblack"}, DEEP > 9999),
    "float64": (3 * LEVELS, {}, 3 * LEVELS),
    "BigTIFF": (DEEP, {"bigtiff": True}, LEVELS),
    "big-endian BigTIFF": (DEEP, {"bigtiff": True, "byteorder": ">"}, LEVELS),
    "big-endian, deflated": (SINGLE, {"byteorder": ">", "compression": "zlib"}, SINGLE),
    "LZW": (DEEP, {"compression": "lzw", "predictor": True}, LEVELS),
    "float predictor": (SINGLE, {"compression": "zstd", "predictor": True}, SINGLE),
    "tiled": (DEEP, {"tile": (16, 16)}, LEVELS),
    "MinIsWhite, 1 bit": (DEEP > 9999, {"photometric": "miniswhite"}, DEEP <= 9999),
    "MinIsWhite, 8 bits": (255 - BYTES, {"photometric": "miniswhite"}, BYTES / 255),
    "MinIsWhite, 16 bits": (65535 - DEEP, {"photometric": "miniswhite"}, LEVELS),
    "MinIsWhite, float": (1 - LEVELS, {"photometric": "miniswhite"}, LEVELS),
    "grey as colour": (RGB, {"photometric": "rgb"}, LEVELS),
    "in planes": (np.stack([DEEP] * 3), {"photometric": "rgb", "planarconfig": "separate"}, LEVELS),
    "opacity": (np.dstack([DEEP, DEEP]), {"extrasamples": ["unassalpha"]}, LEVELS**2),
    "multiplied opacity": (np.dstack([DEEP, DEEP]), {"extrasamples": ["assocalpha"]}, LEVELS),
    "palette": (255 - BYTES, {"photometric": "palette", "colormap": GREYS}, BYTES / 255),
    "ImageJ": (DEEP, {"imagej": True}, LEVELS),
}


@pytest.mark.parametrize("name", TIFFS)
def test_a_tiff_is_read_at_its_full_depth(tmp_path, name):
    pixels, options, expected = TIFFS[name]
    tifffile.imwrite(tmp_path / "a.tif", pixels, **options)
    np.testing.assert_allclose(density(tmp_path / "a.tif"), of_page(expected, tmp_path), rtol=1e-9)


@pytest.mark.parametrize("mode", ["L", "P", "LA", "RGB", "RGBA", "CMYK", "YCbCr"])
def test_a_tiff_as_pillow_saves_it(tmp_path, mode):
    Image.fromarray(BYTES).convert(mode).save(tmp_path / "a.tif")
    np.testing.assert_allclose(density(tmp_path / "a.tif"), of_page(BYTES / 255, tmp_path))


def test_a_tiff_with_jpeg_inside(tmp_path):
    smooth = np.add.outer(4 * np.arange(16), np.arange(32) + 99).astype(np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", np.dstack([smooth] * 3), compression="jpeg")
    expected = of_page(smooth / 255, tmp_path)
    np.testing.assert_allclose(density(tmp_path / "a.tif"), expected, atol=2 / 255)


# What is stored for each orientation, so that a viewer shows DEEP.
STORED = [DEEP, DEEP[:, ::-1], np.rot90(DEEP, 2), DEEP[::-1]]
STORED += [DEEP.T, np.rot90(DEEP), np.rot90(DEEP, 2).T, np.rot90(DEEP, -1)]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_turned_as_a_viewer_turns_it(tmp_path, orientation):
    stored, exif = np.ascontiguousarray(STORED[orientation - 1]), Image.Exif()
    exif[274] = orientation
    tifffile.imwrite(tmp_path / "a.tif", stored, extratags=[(274, "H", 1, orientation, True)])
    Image.fromarray(stored).save(tmp_path / "deep.png", exif=exif)
    Image.fromarray((stored // 257).astype(np.uint8)).save(tmp_path / "a.png", exif=exif)
    for name, expected in (("a.tif", LEVELS), ("deep.png", LEVELS), ("a.png", BYTES / 255)):
        np.testing.assert_allclose(density(tmp_path / name), of_page(expected, tmp_path))


@pytest.mark.parametrize(("channels", "expected"), [(2, LEVELS**2), (3, LEVELS), (4, LEVELS**2)])
def test_a_png_keeps_16_bits_in_every_channel(tmp_path, channels, expected):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.dstack([DEEP] * channels)))
    np.testing.assert_allclose(density(tmp_path / "a.png"), of_page(expected, tmp_path))


def test_a_thumbnail_makes_no_stack(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(DEEP[::2, ::2], subfiletype=1)
        file.write(DEEP)
    np.testing.assert_allclose(density(tmp_path / "a.tif"), of_page(LEVELS, tmp_path))


def tiff(pixels, **options):
    return lambda path: tifffile.imwrite(path, pixels, **options)


def animation(path):
    frames = [Image.fromarray(pixels) for pixels in (BYTES, 255 - BYTES)]
    frames[0].save(path, save_all=True, append_images=frames[1:])


def cut_short(path):
    tifffile.imwrite(path, DEEP)
    path.write_bytes(path.read_bytes()[:-9])


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.tif", tiff(np.stack([DEEP] * 5)), "stack of 5"),
        ("a.tif", tiff(np.stack([DEEP] * 5), imagej=True, truncate=True), "stack of 5"),
        ("a.tif", tiff(np.stack([DEEP] * 5), truncate=True), "stack of 5"),
        ("a.tif", tiff(RGB, photometric="minisblack", planarconfig="contig"), "stack of 3"),
        *((f"a.{suffix}", animation, "stack of 2") for suffix in ("tif", "gif", "png", "webp")),
        ("a.tif", tiff(RGB // 64 * np.uint16([0, 1, 0]), photometric="rgb"), "in colour"),
        ("a.tif", tiff(3 * LEVELS, photometric="miniswhite"), "save it as MinIsBlack"),
        ("a.tif", cut_short, "cut short"),
        ("a.tif", tiff(None, shape=(9000, 9000), dtype="u1"), "over the limit"),
    ],
)
def test_a_picture_with_no_one_field_is_refused(tmp_path, name, write, cause):
    write(tmp_path / name)
    with pytest.raises(InputError, match=cause):
        density(tmp_path / name)
