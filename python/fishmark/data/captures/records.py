"""A capture table as it was parsed, before any row is checked."""

from dataclasses import dataclass, field

import pandas as pd

from fishmark.data.captures.problems import Problem, Topic


@dataclass
class Records:
    """The table's columns that begin with an underscore hold what the audit needs to show."""

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    aliases: dict[str, str] = field(default_factory=dict)  # from the files' names to the table's
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    topics: dict[str, Topic] = field(default_factory=dict)  # of warnings that not every model needs
    dated_tags: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)
    guessed: set[str] = field(default_factory=set)  # roles
    yes_means_removed: bool | None = None  # in a column of fates that asks a question
    unit_assumed: bool = False  # nothing says that the lengths are in mm
    counted_rows: int = 0  # the rows kept, where a row may stand for several fish

    def warn(self, warning: str, topic: Topic | None = None) -> None:
        self.warnings.append(warning)
        if topic:
            self.topics[warning] = topic
