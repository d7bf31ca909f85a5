"""Runs each file's Great Expectations suite, and draws its page of the Data Docs."""

import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

import great_expectations as gx
import great_expectations.expectations as gxe
import numpy as np
import pandas as pd
from great_expectations.compatibility.pydantic import PrivateAttr
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.render.renderer import ValidationResultsPageRenderer
from great_expectations.render.view import DefaultJinjaPageView
from markupsafe import escape

from tillroll.errors import Refusal
from tillroll.memory import release_memory
from tillroll.readers import Parsed
from tillroll.schemas.datasets import Dataset
from tillroll.schemas.suites import BROKEN, FAULT, Check, suite
from tillroll.validation.data_docs import STYLE

TOGETHER = 50_000  # rows
AT_ONCE = 4_000_000  # rows. The library needs a hundred bytes for each, so a longer file goes through it in parts.
VIEW = DefaultJinjaPageView()  # which compiles its templates once


def _settled(stock: Any) -> Any:
    """A stock expectation that works out its configuration once. The library asks for it some sixty times."""

    def configuration(self: Any) -> ExpectationConfiguration:
        if self._configuration is None:
            self._configuration = stock.configuration.fget(self)
        return self._configuration

    members = {"__module__": __name__, "_configuration": PrivateAttr(None), "configuration": property(configuration)}
    return type(stock)(f"Settled{stock.__name__}", (stock,), members)


EXPECTATIONS = {
    "has rows": gxe.ExpectTableRowCountToBeBetween,
    "filled": _settled(gxe.ExpectColumnValuesToNotBeNull),
    "at least": _settled(gxe.ExpectColumnValuesToBeBetween),
    "among": _settled(gxe.ExpectColumnValuesToBeInSet),
}


class File(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def dataset(self) -> Dataset: ...
    @property
    def parsed(self) -> Parsed: ...
    @property
    def known(self) -> Mapping[str, Collection[str]]: ...


class Validator:
    """Validates files, and keeps a page of Data Docs for each."""

    def __init__(self) -> None:
        self.context = gx.get_context(mode="ephemeral")
        self.context.variables.progress_bars = ProgressBarsConfig(globally=False)
        asset = self.context.data_sources.add_pandas("inbox").add_dataframe_asset("delivery")
        self.batches = asset.add_batch_definition_whole_dataframe("file")
        self.pages: dict[str, str] = {}

    def faults(self, files: Sequence[File]) -> list[pd.DataFrame]:
        """For each file, the first fault of each row that has one. Row -1 is the file as a whole.

        A suite takes half a second however few the rows, so small files of one layout go through it together.
        """
        batches = defaultdict(list)
        for number, file in enumerate(files):
            rows = file.parsed.rows
            batches[file.dataset.name, *rows.columns, "" if 0 < len(rows) < TOGETHER else number].append(number)
        found: dict[int, pd.DataFrame] = {}
        for batch in batches.values():
            found |= zip(batch, self._batch_faults([files[number] for number in batch]), strict=True)
        return [found[number] for number in range(len(files))]

    def _batch_faults(self, files: Sequence[File]) -> list[pd.DataFrame]:
        if len(files) == 1:
            return [self._faults(files, files[0].parsed.rows, files[0].parsed.unreadable)]
        sizes = [len(file.parsed.rows) for file in files]
        owner = np.repeat(range(len(files)), sizes)
        rows = pd.concat([file.parsed.rows for file in files], ignore_index=True).assign(file=owner)
        faults = self._faults(files, rows, pd.concat([file.parsed.unreadable for file in files], ignore_index=True))
        own = owner[faults.row.to_numpy(int)]
        faults["row"] -= (np.cumsum(sizes) - sizes)[own]
        return [faults[own == number] for number in range(len(files))]

    def _faults(self, files: Sequence[File], rows: pd.DataFrame, unreadable: pd.DataFrame) -> pd.DataFrame:
        dataset, name, found = files[0].dataset, files[0].name + f" and {len(files) - 1} more" * (len(files) > 1), []
        table, checks = suite(dataset, rows, unreadable, files[0].known)
        for first in range(0, len(table) or 1, AT_ONCE):
            release_memory()
            part = f", part {first // AT_ONCE + 1}" * (len(table) > AT_ONCE)
            faults, page = self._validate(name + part, dataset, table.iloc[first : first + AT_ONCE], checks)
            self.pages |= {file.name + part: page for file in files}
            found.append(faults)
        return pd.concat([own for own in found if len(own)] or found[:1], ignore_index=True)

    def _validate(
        self, name: str, dataset: Dataset, table: pd.DataFrame, checks: list[Check]
    ) -> tuple[pd.DataFrame, str]:
        expectations = [EXPECTATIONS[own.kind](**own.arguments, meta={"check": n}) for n, own in enumerate(checks)]
        try:
            with warnings.catch_warnings(action="ignore"):
                batch = self.batches.get_batch({"dataframe": table})
                options = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
                result: Any = batch.validate(gx.ExpectationSuite(dataset.name, expectations), result_format=options)
            if any(not outcome.success and not outcome.result for outcome in result.results) and len(table):
                raise RuntimeError("an expectation could not be evaluated")
        except Exception as error:
            raise Refusal(
                f"The validator itself failed on {name} ({type(error).__name__}). That is no verdict on the file, and "
                "nothing was stored. Run again; if it fails again, reinstall Tillroll with its constraints.txt."
            ) from None
        faults, broken = [], table[BROKEN]
        for outcome in sorted(result.results, key=lambda outcome: outcome.expectation_config.meta["check"]):
            check = checks[outcome.expectation_config.meta["check"]]
            for row in [] if outcome.success else outcome.result.get("unexpected_index_list") or [-1]:
                fault = check.faults[broken.at[row] - 1 if check.arguments.get("column") == BROKEN else 0]
                faults.append((row, *vars(fault).values()))
        return pd.DataFrame(faults, columns=FAULT).drop_duplicates("row").sort_values("row"), self._page(name, result)

    def _page(self, name: str, result: Any) -> str:
        try:
            page = VIEW.render(ValidationResultsPageRenderer().render(result))
        except Exception as error:
            logging.getLogger(__name__).debug("Data Docs failed: %s", type(error).__name__)
            page = f"<head></head><p>The page could not be drawn ({type(error).__name__}); the checks did run.</p>"
        # The stock page loads scripts, styles and a logo from other hosts, which must not learn that it was opened.
        page = re.sub(
            r"<script\b.*?</script>|<style\b.*?</style>|<(link|img)\b[^>]*>|\son[a-z]+=(\"[^\"]*\"|'[^']*')",
            "",
            page,
            flags=re.DOTALL | re.IGNORECASE,
        )
        policy = (
            """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">"""
        )
        return page.replace("</head>", f"{policy}{STYLE}</head><h1>{escape(name)}</h1>", 1)
