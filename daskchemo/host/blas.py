"""Keeping BLAS to one thread while blocks advance."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from .process import environment_restored, shared


@cache  # finding the libraries takes milliseconds
def _controller() -> Any:
    with environment_restored(["KMP_DUPLICATE_LIB_OK"]):  # importing threadpoolctl sets it
        from threadpoolctl import ThreadpoolController
    return ThreadpoolController()


@shared
def one_blas_thread() -> AbstractContextManager[None]:
    """Its other threads spin between calls, on the cores that other blocks need.

    The limit is the whole process's, so it lasts until the last run here has left.
    """
    return _controller().limit(limits=1, user_api="blas")  # type: ignore[no-any-return]
