"""Makes a function into a step that is stored in one transaction and not repeated without need."""

import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tillroll.memory import release_memory
from tillroll.runtime.context import EVERYTHING, Context, digests_before
from tillroll.runtime.fingerprint import fingerprint
from tillroll.runtime.run import Run
from tillroll.schemas.datasets import DATASETS
from tillroll.warehouse import Session
from tillroll.warehouse.store import Rows

Tables = Mapping[str, Rows]


@dataclass(frozen=True)
class Step:
    """`reads` names every dataset and table that the function reads; `writes`, every table that it may return.

    A step that is not `stored` works on files, so it runs every time, does its own writing, and returns what it likes.
    `outside` gives whatever else a stored step's result depends on, such as what has been published.
    `ahead` makes those of its calls of `compute` that need only datasets and the edit step's tables.
    `uses` gives, for a table of which only a little matters, the SQL that selects that little.
    """

    name: str
    reads: Sequence[str]
    writes: Sequence[str]
    function: Callable[[Context], Any]
    stored: bool = True
    outside: Callable[[Run], object] | None = None
    ahead: Callable[[Context], object] | None = None
    uses: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, run: Run) -> Any:
        # An office's own steps are outside the graph, and may read what they like.
        ours = getattr(self.function, "__module__", "").startswith("tillroll.")
        own = [] if self.stored else self.writes
        context = Context(run, self.name, [*self.reads, *own] if ours else [EVERYTHING], self.writes)
        start = time.perf_counter()
        run.observer.started(self.name)
        try:
            result = (self._bring_up_to_date if self.stored else self.function)(context)
        except Exception:
            run.failed.append(self.name)
            raise
        release_memory()
        run.notes = context.notes
        run.seconds[self.name] = run.seconds.get(self.name, 0) + time.perf_counter() - start
        run.observer.finished(self.name, run.seconds[self.name], context.reused)
        return result

    def _bring_up_to_date(self, context: Context) -> None:
        with context.run.warehouse.held():
            with context.session() as session:
                inputs = self._inputs(session, context)
                cause = self._cause(session, context, inputs)
                context.reused = not cause
                context.log(f"Computing, because {cause}." if cause else "Reused, because nothing it reads changed.")
                context.log(f"Rows in: {self._rows_in(session)}.")
                if context.reused:
                    notes = session.query("FROM core_notes WHERE step = $step AND level = 'warning'", step=self.name)
                    for note in notes.itertuples():
                        context.log(
                            f"{note.industry}: {note.text}" if pd.notna(note.industry) else note.text, "warning"
                        )
                    return
            self._store(context, inputs, self.function(context))

    def _inputs(self, session: Session, context: Context) -> dict[str, str]:
        """A fingerprint of each thing that the step's result depends on."""
        run, (code, settings) = context.run, context.identity
        inputs: dict[str, object] = {
            "the code": code,
            "the settings": settings,
            "the month": run.month,
            "the as-of date": (run.as_of, run.published),
            "the engines": "working",
        }
        if self.outside:
            inputs["what was published"] = self.outside(run)
        files = session.read("raw_files", "dataset, file_id")
        for name in self.reads:
            if name in DATASETS:  # raw rows never change, so a dataset's files stand for its content
                inputs[name] = list(files.file_id[files.dataset == name])
            elif name in self.uses:
                inputs[name] = session.read(name, self.uses[name])
            else:
                inputs[name] = run.digests.get(name) or session.digests(name)
        return {name: fingerprint(value) for name, value in inputs.items()}

    def _cause(self, session: Session, context: Context, inputs: dict[str, str]) -> str:
        """Why the stored tables will not do; blank if they will."""
        stored = session.query("SELECT fingerprint, digest FROM core_steps WHERE step = $step", step=self.name)
        if context.is_rerun:
            return "a rerun asks for it"
        if stored.empty:
            return "no result is stored"
        earlier = json.loads(stored.fingerprint[0])
        if changed := [name for name, own in inputs.items() if earlier.get(name) != own]:
            return f"of a change in {', '.join(changed)}"
        return "" if stored.digest[0] == self._digest(session, context) else "its stored tables were altered"

    def _rows_in(self, session: Session) -> str:
        tables = {name: f"raw_{name}" if name in DATASETS else name for name in self.reads}
        return _counts({name: session.count(table) for name, table in tables.items()})

    def _store(self, context: Context, inputs: dict[str, str], tables: Tables) -> None:
        if stray := tables.keys() - set(self.writes):
            raise ValueError(f"step {self.name} returned tables that it does not declare: {sorted(stray)}")
        if context.engine_failed:
            inputs = inputs | {"the engines": "failed"}
        with context.run.warehouse.writing, context.session() as session:
            for table in self.writes:
                session.replace(table, tables.get(table, pd.DataFrame()), context.kept.written_from(table))
            context.store_notes(session)
            record = {
                "step": self.name,
                "fingerprint": json.dumps(inputs),
                "digest": self._digest(session, context),
            }
            session.query("DELETE FROM core_steps WHERE step = $step", step=self.name)
            session.append("core_steps", pd.DataFrame([record]))
        for follow_up in context.once_stored:
            follow_up()
        context.log(f"Rows out: {_counts({name: len(table) for name, table in tables.items()})}.")

    def _digest(self, session: Session, context: Context) -> str:
        kept, digests = context.kept, context.run.digests
        for table in self.writes:
            since = kept.written_from(table)
            digests[table] = digests_before(since, kept.tables.get(table, {})) | session.digests(table, since)
        return fingerprint([digests[table] for table in self.writes])


def _counts(rows: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} of {name}" for name, count in rows.items() if count) or "none"


def step(
    name: str,
    *,
    reads: Sequence[str],
    writes: Sequence[str],
    stored: bool = True,
    outside: Callable[[Run], object] | None = None,
    ahead: Callable[[Context], object] | None = None,
    uses: Mapping[str, str] | None = None,
) -> Callable[[Callable[[Context], Any]], Step]:
    """Declares a step. A table in `writes` that the function does not return is left empty."""
    return lambda function: Step(name, reads, writes, function, stored, outside, ahead, uses or {})
