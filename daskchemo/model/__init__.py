"""The equations' coefficients, initial data and chemoattractant. Knows nothing of stepping."""

from .physics import Model

__all__ = ["Model"]
