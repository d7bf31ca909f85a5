"""The process that runs releases for the desk: `python -m tillroll.desk.runner DIR`.

It stays, with its Prefect server and its workers, so that only the morning's first run waits for them to start. It
reads one month a line, answers in lines of JSON, and ends when the desk does.
"""

import json
import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from tillroll.deployments.session import flow_server
from tillroll.errors import Refusal


def _serve(folder: Path, tell: Callable[..., None]) -> None:
    with TemporaryDirectory(ignore_cleanup_errors=True) as home, flow_server(Path(home)):
        from tillroll.flows import monthly
        from tillroll.flows.turn import terminal

        terminal.set((lambda line: tell(doing=line), lambda line: tell(doing=line)))
        for month in sys.stdin:
            tell(steps=monthly.STEPS)
            try:
                published = monthly.release(str(folder), month.strip())
            except Refusal as refusal:
                tell(state="failed", said=[str(refusal)])
            else:
                unchanged = [] if published.written else [f"Nothing changed, so {published.folder.name} stands."]
                tell(state="finished", said=[*unchanged, *published.headline], warnings=published.warnings)


def main() -> None:
    channel = os.fdopen(os.dup(sys.stdout.fileno()), "w", buffering=1)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # whatever a library prints stays out of the answers
    logging.disable()

    def tell(**news: object) -> None:
        channel.write(json.dumps(news) + "\n")

    try:
        _serve(Path(sys.argv[1]), tell)
    except Refusal as refusal:
        tell(state="failed", said=[str(refusal)])


if __name__ == "__main__":
    main()
