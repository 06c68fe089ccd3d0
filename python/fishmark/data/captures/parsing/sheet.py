"""One sheet of captures, with the role of each of its columns."""

from fishmark.data.captures.columns.roles import find_roles
from fishmark.data.captures.columns.wide import one_row_a_capture
from fishmark.data.captures.options import ReadOptions
from fishmark.data.captures.problems import refuse
from fishmark.data.captures.records import Records
from fishmark.data.tables.cells import MISSING, Cells, Sheet
from fishmark.data.tables.names import UNIT_WORDS, key


class RoleSheet:
    """What it finds goes into `records`. With `several` sheets, each note names its own."""

    def __init__(self, sheet: Sheet, options: ReadOptions, records: Records, several: bool) -> None:
        self.options, self.records = options, records
        self.prefix = f"{sheet.source}: " if several else ""
        sheet = one_row_a_capture(sheet, dict(options.columns))
        sheet, self.units = _without_units_row(sheet)
        self.sheet, found = sheet, find_roles(sheet, options.columns)
        self.roles, self.guessed, self.copies = found.columns, found.guessed, found.tag_copies
        records.problems += found.problems
        has_tag = "tag" in self.roles or options.columns.get("tag") == ""
        if not has_tag or not {"date", "year"} & self.roles.keys():
            refuse(records.problems)
        records.warnings += [*sheet.warnings, *(self.prefix + own for own in found.warnings)]
        if several and "length" not in self.roles:
            records.warnings.append(
                f"{sheet.source} has no length column that fishmark knows by name."
            )
        self.missing = MISSING | {word.lower() for word in options.missing}
        self.doubts = found.notes

    def note(self, *notes: str | None) -> None:
        self.records.notes += [self.prefix + note for note in notes if note]

    def cells(self, role: str) -> Cells:
        return self.sheet.columns[self.roles[role]].without(self.missing)

    def where(self, role: str) -> str:
        return f"{self.sheet.source}, column {self.sheet.names[self.roles[role]]}"


def _without_units_row(sheet: Sheet) -> tuple[Sheet, dict[int, str]]:
    """A row under the header may give units. Also gives the units of length, by column."""
    if sheet.rows.size < 2:
        return sheet, {}
    first, second = ([column.text(row) for column in sheet.columns] for row in (0, 1))
    units = {
        i: UNIT_WORDS[key(text)]
        for i, text in enumerate(first)
        if key(text) in UNIT_WORDS and key(second[i]) not in UNIT_WORDS
    }
    if not units or any(character.isdigit() for character in "".join(first)):
        return sheet, {}
    sheet.notes.append(f"Row {sheet.rows[0]} gives the units.")
    return sheet.only(slice(1, None)), units
