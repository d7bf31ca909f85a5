"""The functions of the C library that Python does not offer."""

import ctypes
import os
from collections.abc import Callable


def c_function(name: str) -> Callable[..., int] | None:
    """None on a system that lacks it."""
    return getattr(ctypes.CDLL(None), name, None) if os.name == "posix" else None
