"""The steps of a job in one process, with no spool, ledger or queue."""

import logging
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from turnfill.data.errors import Reason
from turnfill.recipe import Overrides, salvage_identity
from turnfill.results.folder import (
    KEY_DIGITS,
    REPORT,
    SUMMARY,
    Source,
    write_failure,
)
from turnfill.results.report.page import write_report
from turnfill.results.summary import Summary, summarise_failure
from turnfill_daemon.intake.identity import identify, place, with_header_files
from turnfill_daemon.intake.loading import Loaded, load, recipe_if_any
from turnfill_daemon.output.dfq_folder import DfqFolder
from turnfill_daemon.output.outcome import Outcome
from turnfill_daemon.output.pruning import is_pruned
from turnfill_daemon.output.storage import summary_if_any
from turnfill_workers.protocol.faults import is_about_name, unwritable_name

log = logging.getLogger(__name__)


class DirectRun:
    def __init__(self, out: Path, overrides: Overrides, dfq: Path | None = None) -> None:
        out.mkdir(parents=True, exist_ok=True)
        self._out, self._overrides = out, overrides
        self._dfq = None if dfq is None else DfqFolder(dfq, out)
        self._listed: dict[Path, dict[str, list[Path]]] = {}

    def impute(self, inbox: Path, path: str, station: str) -> Outcome:
        """A result that is there already is kept, unless it is a failure."""
        key, sha256 = identify(inbox, path, station, self._overrides)
        try:
            source, folder, summary = place(self._out, Source(path, sha256, key, station))
            if summary is None or summary["status"] == "failed":
                loaded = load(inbox, path, self._overrides)
                if not isinstance(loaded, Reason):
                    named = with_header_files(source, loaded[1])
                    source, folder, summary = place(self._out, named)
                if summary is None or summary["status"] == "failed":
                    source = replace(source, supersedes=self._newest_other(folder, source))
                    summary = self._fill(inbox, source, folder, loaded)
            _add_report(folder)
            outcome = Outcome.of(folder.relative_to(self._out).as_posix(), summary)
        except OSError as error:
            if not is_about_name(error):
                raise
            outcome = Outcome(path, None, "failed", (unwritable_name(path, error.strerror),))
        if self._dfq:
            unwritten = Source(path, sha256, key, station)
            self._dfq.hand_over(
                outcome.summary or summarise_failure(unwritten, outcome.reasons, None)
            )
        outcome.log(station)
        return outcome

    def _fill(self, inbox: Path, source: Source, folder: Path, loaded: Loaded) -> Summary:
        if isinstance(loaded, Reason):
            path = source.path_relative_to_inbox
            recipe = recipe_if_any(inbox, path, self._overrides)
            identity = None if recipe else salvage_identity(inbox / path, inbox, self._overrides)
            return write_failure(folder, source, [loaded], recipe, identity)
        from turnfill_workers.fill_job import fit  # only now, since it loads torch

        write = fit(source, *loaded)
        return write(folder)

    def _newest_other(self, folder: Path, source: Source) -> str | None:
        if folder.parent not in self._listed:
            by_name = self._listed[folder.parent] = defaultdict(list)
            with suppress(FileNotFoundError):
                for sibling in folder.parent.iterdir():
                    by_name[sibling.name[:-KEY_DIGITS]].append(sibling)
        earlier = [
            other
            for other in self._listed[folder.parent][folder.name[:-KEY_DIGITS]]
            if other != folder
            and (summary_if_any(other) or {}).get("source") == source.path_relative_to_inbox
        ]
        if not earlier:
            return None
        newest = max(earlier, key=lambda other: (other / SUMMARY).stat().st_mtime_ns)
        return newest.relative_to(self._out).as_posix()


def _add_report(folder: Path) -> None:
    try:
        if not (folder / REPORT).exists() and not is_pruned(folder):
            write_report(folder)
    except OSError:
        raise
    except Exception:
        log.exception("%s: the result is whole, but its report could not be made", folder.name)
