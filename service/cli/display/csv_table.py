"""`--csv`: one table of a result, as the API serves it."""

import json
import sys
from typing import cast, get_args

from service.cli.display.progress import announce
from service.cli.failure import CommandError
from service.cli.request import Json


class CsvOutput:
    """Checked before the work begins."""

    def __init__(self, table: str, as_json: bool) -> None:
        # Imported only now, as it brings the web framework with it.
        from service.api.result_csv import CsvTable

        if as_json:
            raise CommandError("invalid_request", "--csv and --json both take standard output. Give one.")
        if table not in (tables := get_args(CsvTable)):
            raise CommandError(
                "invalid_request", f"--csv takes one of {', '.join(tables)}. It was given {table}."
            )
        self._table = cast(CsvTable, table)

    def print(self, result: Json) -> None:
        """The table has no room for warnings, so they go to standard error."""
        from service.api.problems import ProblemError
        from service.api.result_csv import as_csv

        try:
            text = as_csv(json.dumps(result), self._table)
        except ProblemError as error:
            raise CommandError(error.problem.code, f"--csv {self._table}: {error}.") from None
        sys.stdout.buffer.write(text.encode())
        for warning in result["warnings"]:
            announce(f"Warning ({warning['code']}): {warning['message']}")
