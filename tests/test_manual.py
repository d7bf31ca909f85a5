"""The manual's tables follow the schemas, and its tutorial works."""

import re
import textwrap
from pathlib import Path

from pydantic import BaseModel

from tests.surveys import release, write_survey
from tillroll.cli import app
from tillroll.publishing.files import read_csv
from tillroll.schemas.datasets import DATASETS
from tillroll.schemas.settings import Settings

DOCS = Path(__file__).parents[1] / "docs"


def setting_rows(section=None, prefix=""):
    section = section or Settings()
    for name, field in type(section).model_fields.items():
        if isinstance(getattr(section, name), BaseModel):
            yield from setting_rows(getattr(section, name), f"{prefix}{name}.")
        else:
            default = section.model_dump_json(include={name}).partition(":")[2][:-1]
            shown = "" if default == "null" else f"`{default}`"
            yield f"| `{prefix}{field.alias or name}` | {shown} | {field.description} |"


def test_every_setting_is_listed_with_its_default():
    assert [line for line in (DOCS / "settings.md").read_text().splitlines() if line.startswith("| `")] == list(
        setting_rows()
    )


def test_every_dataset_is_listed_with_its_columns():
    for dataset in DATASETS.values():
        columns = ", ".join(f"[{column.name}]" if column.optional else column.name for column in dataset.fields)
        assert f"| {dataset.name} | {columns} |" in (DOCS / "inputs.md").read_text()


def test_the_tutorial(tmp_path):
    app(["init", str(tmp_path)], standalone_mode=False)
    *blocks, overrides = re.findall(r"```csv\n(.*?) *```", (DOCS / "tutorial.md").read_text(), re.DOTALL)
    for name, block in zip(("sample", "returns"), blocks, strict=True):
        (tmp_path / "inbox" / f"{name}.csv").write_text(textwrap.dedent(block))
    first = release(tmp_path, "2024-03")[1].folder
    assert read_csv(first / "internal/units.csv").query("unit_id == 'u5' and month == '2024-02'").value.item() == 4395
    (tmp_path / "inbox/overrides.csv").write_text(textwrap.dedent(overrides))
    second = release(tmp_path, "2024-03")[1].folder
    assert second.name == "v2"
    assert read_csv(second / "internal/units.csv").query("source == 'override'").value.item() == 78_000
    assert (tmp_path / "site/latest/index.html").exists()


def test_every_table_is_listed_and_every_query_runs(tmp_path):
    page, run = (DOCS / "warehouse.md").read_text(), release(write_survey(tmp_path))[0]
    tables = set(run.query("SHOW TABLES").name) - {"format_version", *(f"raw_{name}" for name in DATASETS)}
    assert tables == set(re.findall(r"`((?:raw|core|out)_\w+)`", page)) - {"raw_sample", "raw_returns"}
    queries = re.search(r"```sql\n(.*);\n```", page, re.DOTALL)[1].replace("'u1'", "'unit-01-0'")
    assert all(len(run.query(query)) for query in queries.replace("'adjusted'", "'unadjusted'").split(";"))


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme():
    readme = DOCS.parent / "README.md"
    links = {
        page: {(page.parent / link).resolve() for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())}
        for page in (readme, *DOCS.rglob("*.md"))
    }
    assert [target for targets in links.values() for target in targets if not target.exists()] == []
    assert {page.resolve() for page in DOCS.rglob("*.md")} <= links[readme]
