"""`deap-ext show`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from deap_ext.checkpoint.file import is_checkpoint
from deap_ext.cli import parsing
from deap_ext.cli.files import require_distinct
from deap_ext.comparison.tables import aligned
from deap_ext.results.display import summary_rows
from deap_ext.results.files import PICTURES, as_csv, as_json, read_output
from deap_ext.results.result import FORMATS
from deap_ext.saved.starting import open_saved


def show(
    path: Annotated[Path, typer.Argument(help="A checkpoint or a record.")],
    wants_json: parsing.Json = False,
    plot: parsing.Plot = None,
    save: parsing.Save = None,
    optuna: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Write the record as a study to this Optuna storage."),
    ] = None,
    allow_pickle: Annotated[
        bool, typer.Option("--allow-pickle", help="Read what is pickled, which can run code.")
    ] = False,
) -> None:
    """Show a saved run's result so far. Of a record, --save FILE.csv writes every row."""
    outputs = [("--save", read_output("--save", path, FORMATS)) for path in save or ()]
    outputs += [("--plot", read_output("--plot", plot, PICTURES))] if plot else []
    require_distinct([*outputs, ("PATH", path := path.expanduser())])
    saved = open_saved("PATH", path, allow_pickle)
    when = datetime.fromtimestamp(saved.saved_at or 0).astimezone().isoformat(" ", "seconds")
    if wants_json:
        print(as_json(saved.result._summary() | {"saved": when}))
    else:
        print(aligned([*summary_rows(saved.result), ("saved", when)]))
    for _, file in outputs:
        if file.suffix.lower() == ".csv" and not is_checkpoint(path):
            file.write_text(as_csv(saved.result.record), encoding="utf-8")
        else:
            saved.result.save(file)
    if optuna is not None:
        saved.result.to_optuna(optuna, f"{path.name}, saved {when}")
