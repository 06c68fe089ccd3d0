"""The course of every command that fits a model: claim the output, read, fit, write and print."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fishmark.cli.common import claim_output, exit_unless_converged, progress_bar
from fishmark.cli.reading import read_with_config
from fishmark.output.names import fit_files


@dataclass(frozen=True)
class FitCommand:
    name: str
    model: Any  # the class
    other_data: type  # what it takes beside a capture table
    other_data_name: str
    # From a fit, to any changes in how it is presented.
    shown: Callable[[Any], dict[str, Any]] = lambda _fit: {}
    # From the files, to any data that this command reads for itself.
    own_data: Callable[[list[Path]], Any] = lambda _files: None

    def run(
        self,
        data: list[Path],
        reading: dict[str, Any],
        settings: dict[str, Any],
        config: Path | None,
        no_report: bool,
        out: Path,
    ) -> None:
        from fishmark.cli import outputs

        output = claim_output(out, no_report, fit_files(self.name), data, config, reading, settings)
        with progress_bar("Reading") as progress:
            if (found := self.own_data(data)) is None:
                found = read_with_config(
                    data, reading, settings, config, self.other_data, self.other_data_name
                )
            model = self.model(found, **settings)
            fit = model.fit(progress=progress)
        with progress_bar("Writing"):
            outputs.write_fit(
                fit, model if hasattr(model, "audit") else found, output, **self.shown(fit)
            )
        print(outputs.describe_fit(fit, output))
        exit_unless_converged(fit)
