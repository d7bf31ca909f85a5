"""How a command's process takes memory."""

import os
import platform
import subprocess
import sys

import pytest

from tillroll.startup import ALLOCATOR

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the options are glibc's")

# Fills a block, frees it, and counts the new pages that a second one takes.
SCRIPT = """
import resource
from tillroll.startup import reuse_memory
reuse_memory()
import pyarrow
block = b"x" * 20_000_000
del block
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
block = b"x" * 20_000_000
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before, pyarrow.default_memory_pool().backend_name)
"""


def pages_and_pool(**given):
    others = {name: own for name, own in os.environ.items() if name not in {*ALLOCATOR, "ARROW_DEFAULT_MEMORY_POOL"}}
    pages, pool = subprocess.check_output([sys.executable, "-c", SCRIPT], env=others | given, text=True).split()
    return int(pages), pool


def test_freed_memory_is_used_again():
    pages, pool = pages_and_pool()
    assert pages < 5 and pool == "system"


def test_what_the_user_has_set_stays():
    pages, pool = pages_and_pool(MALLOC_MMAP_THRESHOLD_="131072", ARROW_DEFAULT_MEMORY_POOL="mimalloc")
    assert pages >= 5 and pool == "mimalloc"
