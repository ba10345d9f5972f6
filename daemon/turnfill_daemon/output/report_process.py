"""The reporter process: makes the report of one result folder at a time."""

import os
from pathlib import Path

from turnfill_daemon.output.pruning import is_pruned
from turnfill_daemon.subprocess_pool import Message, serve


def main() -> None:
    os.nice(10)
    from turnfill.results.folder import REPORT
    from turnfill.results.report.page import write_report

    def answer(request: Message) -> Message:
        folder = Path(request["folder"])
        try:
            if not (folder / REPORT).exists() and not is_pruned(folder):
                for draft in folder.glob(".report-*"):  # of a reporter that was killed
                    draft.unlink()
                write_report(folder)
        except OSError:
            return {}
        except Exception as error:
            return {"cause": repr(error)}
        return {}

    serve(answer)


if __name__ == "__main__":
    main()
