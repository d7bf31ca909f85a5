"""Kills a command at one change to the disk after another, each time in a new copy of a folder.

Its arguments are the folder, where the copies go, and commands. A copy is named after its command and its kill.
"""

import itertools
import os
import shlex
import shutil
import signal
import sys
from pathlib import Path

import tillroll.intake.retraction
import tillroll.record.backups
import tillroll.record.decisions  # noqa: F401  so that no child spends its time on imports
from tillroll.cli import app

STEADY = 30  # of the many like changes that fill a folder, one in so many is tried


def fuse(wanted):
    kills, others = itertools.count(), itertools.count()

    def hook(event, arguments):
        writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR) or event in ("os.link", "os.remove")
        decisive = event in ("os.rename", "ctypes.dlopen", "shutil.rmtree")
        if (decisive or writes and next(others) % STEADY == 0) and next(kills) == wanted:
            os.kill(os.getpid(), signal.SIGKILL)

    return hook


def killed(folder, words, kill):
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL), words
        return status != 0
    try:
        os.chdir(folder)
        sys.addaudithook(fuse(kill))
        app(words, standalone_mode=False)
        os._exit(0)
    finally:
        os._exit(1)


if __name__ == "__main__":
    source, copies, *commands = sys.argv[1:]
    for words in map(shlex.split, commands):
        for kill in itertools.count():
            if not killed(shutil.copytree(source, Path(copies) / f"{words[0]}-{kill}"), words, kill):
                break
