"""The steps of a run, one to a file: each reads the warehouse, calls a method and returns tables."""

import sys

from tillroll.runtime import run, step

# `tillroll.tasks.run` and `tillroll.tasks.step` are released names of these two modules.
sys.modules.update({f"{__name__}.run": run, f"{__name__}.step": step})
