"""Chunks, halos and the field exchange. Knows nothing of the physics that runs inside."""

from .base import Blocks, Reading, Source
from .engine import Engine
from .single import SingleBlock

__all__ = ["Blocks", "Engine", "Reading", "SingleBlock", "Source"]
