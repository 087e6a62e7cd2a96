"""The logbook as a CSV file that grows with the run."""

import csv
from pathlib import Path
from typing import Any

import deap_ext
from deap_ext import Context, Field


class CsvLog(deap_ext.Observer):
    """Keeps a CSV file up to date, with a row for each generation.

    The columns are the logbook's, with `nfev` and the `best` value so far. After a resume the file
    holds the whole run again.
    """

    path: Path = Field(default=Path("log.csv"), description="The file, which is replaced.")

    def check(self, context: Context) -> None:
        path = self.path.expanduser()
        if path.suffix.lower() != ".csv" or not path.parent.is_dir() or path.is_dir():
            raise ValueError(
                f"path={str(self.path)!r} is not allowed: it must be a .csv file in an existing "
                "folder."
            )

    def run_started(self) -> None:
        self._file = self.path.expanduser().absolute()  # the objective may change directory
        self._file.touch()
        self._columns: dict[str, None] = {}
        self._written = 0

    def generation_finished(self, result: Any) -> None:
        rows = result.generations(self._written)
        if new := {name: None for row in rows for name in row if name not in self._columns}:
            self._columns |= new
            self._written, rows = 0, result.generations()
        if rows:
            with open(
                self._file, "a" if self._written else "w", encoding="utf-8", newline=""
            ) as file:
                writer = csv.DictWriter(file, list(self._columns))
                if not self._written:
                    writer.writeheader()
                writer.writerows(rows)
            self._written += len(rows)

    def run_finished(self, result: Any) -> None:
        self._written = 0  # a noisy run's last evaluations change the last row
        self.generation_finished(result)
