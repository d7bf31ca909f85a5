"""Makes `site/`, which goes on the web server, from the record."""

import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tillroll.cache import Cache
from tillroll.publishing.index_page import empty_page, index_page, withdrawn_page
from tillroll.record import disk
from tillroll.record.actions import now
from tillroll.releases import Version, all_versions

PARTIAL, ASIDE = ".site", "moved-from-site"
OURS = r"index\.html|latest|\d{4}-\d{2}"


def public_files(version: Version) -> dict[str, str]:
    """The hash of each, by its path under `public/`."""
    outputs = version.manifest.get("outputs", {})
    return {name.removeprefix("public/"): own for name, own in outputs.items() if name.startswith("public/")}


def refresh_site(survey: Path, name: str) -> list[str]:
    """Builds the site beside the old one, and exchanges the two in one step. Returns any warnings."""
    versions, site = all_versions(survey), (survey / "site").resolve()
    new = site.parent / PARTIAL / "site"
    disk.replace_file(survey / "releases/index.html", index_page(name, versions, staff=True))
    shutil.rmtree(new.parent, ignore_errors=True)
    new.mkdir(parents=True)
    try:
        listed, warnings = [], _clear_strays(site, survey / ASIDE)
        for version in (own for own in versions if own.seen):
            if version.state == "withdrawn":
                disk.write_file(new / str(version) / "index.html", withdrawn_page(name, version).encode())
            elif not _place(version, site / str(version), new / str(version), Cache.of(survey)):
                warnings.append(
                    f"releases/{version} is missing or altered, so it is not on the site. Bring the folder back from a "
                    "backup, or withdraw that version."
                )
                continue
            listed.append(version)
        if published := [own for own in listed if own.state == "published"]:
            shutil.copytree(new / str(published[-1]), new / "latest", copy_function=_link)
        else:
            disk.write_file(new / "latest/index.html", empty_page(name).encode())
        disk.write_file(new / "index.html", index_page(name, listed, staff=False).encode())
        disk.open_to_all(new)
        disk.replace_folder(site, new)
    finally:
        shutil.rmtree(new.parent, ignore_errors=True)
    return warnings


def _clear_strays(site: Path, aside: Path) -> list[str]:
    """What someone else put at the top of the site does not belong on it, but is not ours to delete."""
    strays = [path for path in sorted(site.glob("*")) if not re.fullmatch(OURS, path.name)]
    place = aside / now().replace(":", "")
    for path in strays:
        place.mkdir(parents=True, exist_ok=True)
        shutil.move(path, place)
    return [f"The site holds releases alone, so site/{path.name} was moved to {place}." for path in strays]


def _place(version: Version, old: Path, new: Path, cache: Cache) -> bool:
    """Only files that are as they were written reach the site. One whose release has been deleted stays as it is."""
    files = public_files(version)
    if not files and old.is_dir():
        shutil.copytree(old, new, copy_function=_link)
        return True

    def place(name: str, written: str) -> bool:
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        if cache.file_hash(old / name) == written:
            _link(old / name, new / name)
        elif path := version.intact(f"public/{name}", cache.file_hash):
            disk.write_file(new / name, path.read_bytes())
        else:
            return False
        return True

    with ThreadPoolExecutor(2) as threads:  # hashing takes the time
        placed = list(threads.map(place, files, files.values()))
    if not all(placed):
        shutil.rmtree(new)
    return bool(placed) and all(placed)


def _link(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # the file system has no hard links, or the file is another user's
        shutil.copy2(source, target)
