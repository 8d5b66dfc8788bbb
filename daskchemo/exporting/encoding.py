"""Turning pictures into a GIF or an MP4, one at a time."""

import io
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image

from ..errors import InputError

# Best first, with options that keep thin lines sharp. A build of FFmpeg without GPL code has no
# libx264. All but the last write H.264; that one is FFmpeg's own, and browsers do not play it.
_MP4_ENCODERS = {
    "libx264": {"crf": "18"},
    "libopenh264": {"b": "8M"},
    "h264_videotoolbox": {"b": "8M"},
    "h264_mf": {"b": "8M"},
    "mpeg4": {"qmin": "2", "qmax": "2"},
}


def encode(pictures: Iterator[Any], path: Path, fps: float, samples: Iterable[Any] = ()) -> None:
    """Pictures are RGBA arrays of one even size.

    A GIF has the colours of the first, and of any `samples`.
    """
    first = next(pictures)
    pictures, rate = chain([first], pictures), Fraction(fps).limit_denominator(1000)
    if path.suffix == ".gif":
        encoder, layout, frames = "gif", {}, _indexed(pictures, np.concatenate([first, *samples]))
    else:
        # Browsers and slide programs need the index at the front.
        encoder, layout = _mp4_encoder(rate, first.shape), {"movflags": "+faststart"}
        frames = (av.VideoFrame.from_ndarray(picture, "rgba") for picture in pictures)
    with av.open(f"file:{path}", "w", options=layout) as movie:
        stream = _add_stream(movie, encoder, rate, first.shape)
        for frame in chain(frames, [None]):  # None flushes the encoder
            movie.mux(stream.encode(frame))


def _add_stream(movie: Any, encoder: str, rate: Fraction, shape: tuple[int, ...]) -> Any:
    stream = movie.add_stream(encoder, rate, dict(_MP4_ENCODERS.get(encoder, {})))
    stream.height, stream.width = shape[:2]
    stream.pix_fmt = "pal8" if encoder == "gif" else "yuv420p"
    return stream


def _mp4_encoder(rate: Fraction, shape: tuple[int, ...]) -> str:
    """The first that starts. One that is listed may still lack its library or its hardware."""
    for encoder in (name for name in _MP4_ENCODERS if name in av.codecs_available):
        try:
            with av.open(io.BytesIO(), "w", format="mp4") as trial:
                _add_stream(trial, encoder, rate, shape).codec_context.open()
        except (av.FFmpegError, ValueError):
            continue
        return encoder
    raise InputError(
        f"cannot write MP4: the installed av has none of the encoders {', '.join(_MP4_ENCODERS)}; "
        "export to .gif, or install av from its wheel on PyPI"
    )


def _indexed(pictures: Iterator[Any], sample: Any) -> Iterator[Any]:
    """Frames in the 256 colours that serve the sample, so that no colour flickers."""
    reduced = Image.fromarray(sample).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    colours = np.reshape(reduced.getpalette() or [], (-1, 3))
    palette = np.full((256, 4), 255, np.uint8)  # opacity, red, green, blue
    palette[: len(colours), 1:] = colours
    for picture in pictures:
        indexed = Image.fromarray(picture).convert("RGB")
        indexed = indexed.quantize(palette=reduced, dither=Image.Dither.NONE)
        pair: Any = np.asarray(indexed), palette
        yield av.VideoFrame.from_ndarray(pair, "pal8")
