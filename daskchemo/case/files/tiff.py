"""A TIFF as rows of values, at its full depth. tifffile leaves LZW and JPEG to imagecodecs."""

import math
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from ...compute.arrays import Array
from .field import Request, check_shape
from .images import grey, refuse_a_stack, upright

_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)
_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.YCBCR: 3,
    PHOTOMETRIC.SEPARATED: 4,  # cyan, magenta, yellow and black
}


def read(request: Request) -> Array:
    with tifffile.TiffFile(request.path) as file:
        page = _only_page(file, request)
        check_shape((page.imagelength, page.imagewidth), request)
        if page.photometric not in _CHANNELS or page.dtype.kind not in "biuf":
            raise request.refusal("holds neither grey levels nor plain colours; save it in grey")
        channels = _CHANNELS[page.photometric]
        opacities = sum(own != EXTRASAMPLE.UNSPECIFIED for own in page.extrasamples[:1])
        if channels == 1 or page.samplesperpixel > channels + 1:
            refuse_a_stack(page.samplesperpixel - opacities, request)
        samples = page.asarray(maxworkers=1).reshape(page.shaped)
        # The axes of `shaped` are: separate samples, depth, rows, columns, interleaved samples.
        samples = np.moveaxis(samples[:, 0], 0, -1).reshape(*page.shaped[2:4], -1)
        if "GDAL_NODATA" in page.tags and (samples == page.nodata).any() and page.nodata != 0:
            raise request.refusal(
                f"marks some pixels as missing, with {page.nodata:g}; put a number there, such as 0"
            )
        return upright(_levels(page, samples, request), int(page.tags.valueof("Orientation", 1)))


def _only_page(file: Any, request: Request) -> Any:
    """Thumbnails do not count. ImageJ lists only the first page of a very large stack."""
    pages = [page for page in file.pages if not page.is_reduced] or [file.pages[0]]
    page = pages[0]
    refuse_a_stack(max(len(pages), page.imagedepth), request)
    refuse_a_stack((file.imagej_metadata or {}).get("images", 1), request)
    for described in file.shaped_metadata or ():
        refuse_a_stack(math.prod(described["shape"]) // page.size, request)
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > file.filehandle.size:
        raise request.refusal("is cut short; save it again")
    return page


def _levels(page: Any, samples: Any, request: Request) -> Array:
    """From 0 for black to 1 for white. Floating-point values stay as they are."""
    bits, kind = page.bitspersample, samples.dtype.kind
    # Signed integers have no white. Programs put 16-bit pictures in them.
    white = 1 if kind == "f" else 2 ** (min(bits, 16) if kind == "i" else bits) - 1
    count = _CHANNELS[page.photometric]
    channels, opacity = samples[..., :count], 1.0
    if page.extrasamples[:1] == (EXTRASAMPLE.UNASSALPHA,):  # the other kind is multiplied in
        opacity = samples[..., count] / white
    if page.photometric == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T
        channels = palette[channels[..., 0].astype(int)]
        # A palette has 16 bits, but some programs put 8 in its low byte and some in its high one.
        white = 255 if palette.max() < 256 else 65535 if (palette % 256).any() else 255 * 256
    elif page.photometric == PHOTOMETRIC.MINISWHITE:
        if kind in "if" and not 0 <= channels.min() <= channels.max() <= white:
            raise request.refusal(
                "says that 0 is white (MinIsWhite), but its values have no black to count down "
                "from; save it as MinIsBlack"
            )
        channels = white - channels.astype(float)
    elif page.photometric == PHOTOMETRIC.SEPARATED:
        channels = (white - channels[..., :3].astype(float)) * (1 - channels[..., 3:] / white)
    elif page.photometric == PHOTOMETRIC.YCBCR and page.compression not in _JPEG:
        # Brightness, and two differences from it that a grey picture has at half of white.
        channels = channels[..., :1] + (channels - (white + 1) / 2) * [0, 1, 1]
    return grey(channels, white, opacity, request)
