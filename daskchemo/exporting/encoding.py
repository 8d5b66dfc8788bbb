"""Turning pictures into a GIF or an MP4, one at a time, through ffmpeg."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import imageio_ffmpeg
from PIL import Image

from ..errors import DaskchemoError

# The pixel format and the index at the front are what browsers and slide programs need.
_MP4 = ["-c:v", "libx264", "-crf", "18", "-pix_fmt", "yuv420p", "-movflags", "+faststart"]


def encode(pictures: Iterator[Any], path: Path, fps: float) -> None:
    """Pictures are RGBA arrays of one even size. A GIF keeps the colours of the first."""
    first = next(pictures)
    size = f"{first.shape[1]}x{first.shape[0]}"
    words = [_ffmpeg(), "-y", "-loglevel", "error", "-xerror", "-f", "rawvideo", "-s", size]
    words += ["-pix_fmt", "rgba", "-framerate", str(fps), "-i", "pipe:"]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as complaints:
        if path.suffix == ".gif":  # left to choose a palette, ffmpeg holds every picture
            _palette(first).save(palette := f"{folder}/palette.png")
            words += ["-i", f"file:{palette}", "-lavfi", "paletteuse=dither=none"]
        else:
            words += _MP4
        with subprocess.Popen(
            [*words, f"file:{path}"], stdin=subprocess.PIPE, stderr=complaints, bufsize=0
        ) as ffmpeg:
            assert ffmpeg.stdin
            with suppress(BrokenPipeError):
                for picture in chain([first], pictures):
                    ffmpeg.stdin.write(picture.tobytes())
        complaints.seek(0)
        said = complaints.read().decode(errors="replace").strip().splitlines()
        if ffmpeg.returncode or said:
            raise OSError(f"ffmpeg failed ({said[0] if said else f'status {ffmpeg.returncode}'})")


def _ffmpeg() -> str:
    try:
        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except RuntimeError:
        raise DaskchemoError(
            "a movie needs ffmpeg, and imageio-ffmpeg has none for this machine; "
            "install ffmpeg and put it on the PATH"
        ) from None


def _palette(picture: Any) -> Any:
    """256 colours that serve a picture, as the 16 × 16 image that ffmpeg takes."""
    reduced = Image.fromarray(picture).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    colours = bytes(reduced.getpalette() or [])[: 3 * 255]
    return Image.frombytes("RGB", (16, 16), colours.ljust(3 * 256, b"\xff"))
