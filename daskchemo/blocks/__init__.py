"""Resident blocks and their messages. Knows nothing of the physics that runs inside."""

from ..schemes import Reading
from .block import Source
from .engine import Engine
from .mail import together
from .resident import Blocks, restoring

__all__ = ["Blocks", "Engine", "Reading", "Source", "restoring", "together"]
