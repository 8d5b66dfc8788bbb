"""Pages made of the views: live in a browser or a notebook, or saved as one file."""

from .launch import explore, serve

__all__ = ["explore", "serve"]
