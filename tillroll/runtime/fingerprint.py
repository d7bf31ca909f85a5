"""Names a value by its content."""

import dataclasses
import hashlib
from collections.abc import Mapping
from datetime import date, time
from enum import Enum
from functools import cache
from importlib.metadata import version

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xxhash
from pydantic import BaseModel

from tillroll import PACKAGE, ROOT, TOP_LEVEL
from tillroll.engines import x13_program

LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "duckdb", "holidays", "stanli", "cmdstanpy")
MANY = 200  # texts
SCALARS = (bytes, bool, int, float, date, time, Enum, pd.Period, type(None))


def fingerprint(*values: object) -> str:
    """Equal for equal content, however it is laid out in memory."""
    parts: list[bytes] = []
    _add(values, parts)
    return hashlib.sha256(b"".join(len(part).to_bytes(8) + part for part in parts)).hexdigest()


def library_versions() -> dict[str, str]:
    """X-13's is that of the program in use, which may be the user's own."""
    return {name: _installed(name) for name in LIBRARIES} | {"x13as": x13_program.version()}


def code_version() -> str:
    """Changes with any line of Tillroll, and with the libraries that its figures depend on."""
    return fingerprint(_source(), library_versions())


_installed = cache(version)


@cache
def _source() -> str:
    inside = {folder for folder in PACKAGE.iterdir() if folder.is_dir()}
    folders = sorted(inside | {ROOT / name for name in TOP_LEVEL}, key=lambda folder: folder.name)
    files = [*sorted(PACKAGE.glob("*.py")), *(file for folder in folders for file in sorted(folder.rglob("*.*")))]
    return fingerprint([file.read_bytes() for file in files if "__pycache__" not in file.parts])


def _values(column: pd.Series | pd.Index) -> object:
    """Without a Python object for each text or month."""
    values = column.array
    if isinstance(values, pd.Categorical):
        return [values.categories, values.codes]
    if isinstance(values, pd.arrays.PeriodArray):
        return [str(values.dtype), pd.PeriodIndex(values).asi8]
    if isinstance(values, pd.arrays.ArrowStringArray) and len(values) > MANY:
        texts = pa.chunked_array(values.__arrow_array__()).combine_chunks().cast(pa.large_binary())
        whole = pa.ListArray.from_arrays([0, len(texts)], texts.fill_null(b""))
        joined = pc.binary_join(whole, pa.scalar(b"", pa.large_binary()))[0].as_buffer()
        return [pc.binary_length(texts).fill_null(-1).to_numpy(), np.frombuffer(joined, np.uint8)]
    return column.to_numpy()


def _add(value: object, parts: list[bytes]) -> None:
    """Appends the name of the value's type, and then its content."""
    if isinstance(value, np.generic):
        value = value.item()
    parts.append(type(value).__name__.encode())
    if isinstance(value, str):
        parts.append(value.encode(errors="surrogatepass"))
    elif isinstance(value, SCALARS):
        parts.append(value if isinstance(value, bytes) else repr(value).encode())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufM":
        parts.append(f"{value.dtype.str}{value.shape}".encode())
        parts.append(xxhash.xxh3_128_digest(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data))  # far quicker
    elif isinstance(value, tuple) and value and all(type(item) is date for item in value):  # a holiday has hundreds
        parts.append(repr([item.toordinal() for item in value]).encode())
    elif isinstance(value, list | tuple):
        parts.append(str(len(value)).encode())
        for item in value:
            _add(item, parts)
    elif isinstance(value, np.ndarray) and not (value.size and isinstance(value.flat[0], np.ndarray)):
        parts.append(repr(value.tolist()).encode())
    elif isinstance(value, BaseModel):
        parts.append(value.model_dump_json().encode())
    else:
        _add(_contents(value), parts)


def _contents(value: object) -> object:
    """What a container holds, in simpler ones."""
    if isinstance(value, pd.DataFrame):
        return [value.index, [(name, _values(column)) for name, column in value.items()]]
    if isinstance(value, pd.Series):
        return [value.index, _values(value)]
    if isinstance(value, pd.Index):
        return _values(value)
    if isinstance(value, np.ndarray):
        return list(value)
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value)
    raise TypeError(f"a {type(value).__name__} cannot be fingerprinted")
