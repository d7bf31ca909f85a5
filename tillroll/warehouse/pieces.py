"""A long table that is made piece by piece, and would not leave room to make the rest if it were kept in memory."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import pandas as pd
import pyarrow as pa

HELD = 1_500_000  # rows


class Pieces:
    """The pieces beyond the first HELD rows wait in files of `folder` that have no name, and so cannot be left over."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._rows = folder, 0
        self._pieces: list[pa.Table | IO[bytes]] = []

    def __len__(self) -> int:
        return self._rows

    def add(self, rows: pd.DataFrame | pa.Table) -> None:
        if not len(rows):
            return
        table = rows if isinstance(rows, pa.Table) else pa.Table.from_pandas(rows, preserve_index=False)
        self._rows += len(table)
        if self._rows <= HELD:
            self._pieces.append(table)
            return
        self._folder.mkdir(exist_ok=True)
        file = TemporaryFile(dir=self._folder)  # noqa: SIM115 (it is closed when it is taken)
        self._pieces.append(file)
        with pa.ipc.new_stream(file, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as stream:
            stream.write_table(table)

    def take(self) -> Iterator[pa.Table]:
        """Each piece in turn, once."""
        while self._pieces:
            if not isinstance(piece := self._pieces.pop(0), pa.Table):
                with piece as file:
                    file.seek(0)
                    piece = pa.ipc.open_stream(file).read_all()
            yield piece
