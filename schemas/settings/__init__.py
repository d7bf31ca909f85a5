"""Reads `survey.toml`, over its preset, into checked and frozen settings."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from tillroll import PACKAGE, limits
from tillroll.errors import Refusal
from tillroll.schemas.settings.survey import Settings, suggestion
from tillroll.text import decode

__all__ = ["Settings", "encoding_warnings", "load_settings", "parse_settings", "preset_folder", "suggestion"]

PRESETS = PACKAGE / "presets"
CODE_LISTS = ("industries", "aggregates")


def preset_folder(name: str) -> Path:
    """A preset holds `*.toml` files of default settings and `DATASET.csv` files of default inputs."""
    known = sorted(folder.name for folder in PRESETS.glob("*"))
    if name not in known:
        raise Refusal(f"There is no preset {name!r}. Choose from: {', '.join(known)}.")
    return PRESETS / name


def load_settings(folder: Path) -> Settings:
    """The settings of the survey in a folder."""
    path = folder / "survey.toml"
    if not path.is_file():
        raise Refusal(f"{folder} has no survey.toml, so it is not a survey. Start one with: tillroll init {folder}")
    try:
        given = tomllib.loads(unicodedata.normalize("NFC", _text(path)[0]).replace("\xa0", " "))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise Refusal(
            f"survey.toml is not valid TOML: {error}. Mend that line; text goes in straight quotes."
        ) from None
    settings = parse_settings(given)
    if not settings.operation.x13:
        return settings
    program = folder.absolute() / Path(settings.operation.x13).expanduser()
    return settings.model_copy(update={"operation": settings.operation.model_copy(update={"x13": str(program)})})


def encoding_warnings(folder: Path) -> list[str]:
    """What to tell the user if `survey.toml` is not Unicode, since its accented letters are then a guess."""
    text, legacy = _text(folder / "survey.toml")
    return [
        f"survey.toml, line {number}: it is not UTF-8, and was read as Windows-1252, which gives "
        f"{''.join(letter for letter in line if not letter.isascii())!r}. Check it, and save the file as UTF-8."
        for number, line in enumerate(text.split("\n"), 1)
        if legacy and not line.isascii()
    ]


def _text(path: Path) -> tuple[str, bool]:
    limits.within(path.stat().st_size, limits.SETTINGS_BYTES, "bytes", path.name, "Move the data to the inbox.")
    return decode(path.read_bytes(), "cp1252", path.name)


def parse_settings(given: Mapping[str, Any]) -> Settings:
    """Settings from the tables of a TOML file. An office's own industries or aggregates replace the preset's."""
    defaults: dict[str, Any] = {}
    if given.get("preset"):
        for path in sorted(preset_folder(str(given["preset"])).glob("*.toml")):
            defaults = _merged(defaults, tomllib.loads(path.read_text(encoding="utf-8")))
        defaults |= {name: given[name] for name in CODE_LISTS if name in given}
    try:
        return Settings.model_validate(_merged(defaults, given))
    except ValidationError as error:
        raise Refusal("\n".join(dict.fromkeys(map(_explain, error.errors())))) from None


def _merged(defaults: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(defaults)
    for key, value in given.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merged(merged[key], value) if nested else value
    return merged


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _sections(part)


def _explain(error: Mapping[str, Any]) -> str:
    # Pydantic puts the members of a union in the location; they are not keys of the user's file.
    path = [str(part) for part in error["loc"] if not re.search(r"\[.*\]$|^(str|int|float|bool)$", str(part))]
    if error["type"] != "extra_forbidden":
        cause = error["msg"].removeprefix("Value error, ")
        return f"survey.toml{', ' + '.'.join(path) if path else ''}: {cause}{'' if cause[-1] in '.?' else '.'}"
    section: type[BaseModel] = Settings
    for part in path[:-1]:
        if part in section.model_fields:
            section = next(_sections(section.model_fields[part].annotation), section)
    known = [field.alias or name for name, field in section.model_fields.items()]
    hint = suggestion(path[-1], known) or f" Known here: {', '.join(known)}."
    return f"survey.toml: there is no setting {'.'.join(path)!r}.{hint}"
