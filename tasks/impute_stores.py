"""Checks what the state tables cover."""

from tillroll.tasks.run import Run
from tillroll.tasks.state_scope import scope_of
from tillroll.tasks.step import Tables, step


@step("impute-stores", reads=["frame", "core_series"], writes=["core_bottom_up", "core_bottom_up_firms"])
def impute_stores(run: Run) -> Tables:
    scope_of(run)
    return {}
