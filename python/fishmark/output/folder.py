"""An output folder. fishmark replaces or removes only the files that it wrote there.

A hidden file in the folder records each of those with its checksum, so a file that the user has
since changed counts as the user's.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fishmark._files import PathLike, at_home, scratch_folder
from fishmark.errors import InputError
from fishmark.output.names import POPULATIONS_FOLDER, files_of_population
from fishmark.output.unrecorded import looks_like_ours

RECORD_FILE = ".fishmark-files.json"
_FIT_FILE = "fit.json"


class _Folder:
    """`inputs` are files that the command reads. They are never replaced, whoever wrote them.

    An input that is a folder stands for the fit in it.
    """

    def __init__(self, path: PathLike, inputs: Iterable[PathLike]) -> None:
        self.path = at_home(path)
        self._inputs = [own / _FIT_FILE if own.is_dir() else own for own in map(at_home, inputs)]
        self.record = self._read_record()

    def _read_record(self) -> dict[str, str]:
        if not (self.path / RECORD_FILE).exists():
            files = self.path.iterdir() if self.path.is_dir() else ()
            return {file.name: _checksum(file) for file in files if looks_like_ours(file)}
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            return dict(json.loads((self.path / RECORD_FILE).read_bytes())["sha256"])
        return {}  # A damaged record vouches for nothing.

    def objection(self, name: str) -> str | None:
        """Why the file of this name must stay as it is. None if it is fishmark's, or absent."""
        file = self.path / name
        if not os.path.lexists(file):
            return None
        if file.is_dir():
            return "is a folder"
        if file.exists() and any(own.exists() and file.samefile(own) for own in self._inputs):
            return "is an input of this command"
        if name not in self.record or file.is_symlink() or not file.is_file():
            return "was not written by fishmark"
        return None if _checksum(file) == self.record[name] else "was changed after it was written"

    def refuse_overwriting(self, names: Iterable[str]) -> None:
        found = [f"{name} {why}" for name in sorted(set(names)) if (why := self.objection(name))]
        if found:
            raise InputError(
                f"The output would overwrite files in {self.path}: {'; '.join(found)}. Nothing was "
                "changed. Move them, or choose another folder with --out."
            )


def _checksum(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _explained(folder: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        file = error.filename2 or error.filename
        which = f"{Path(file).name}: " if isinstance(file, str | Path) else ""
        raise InputError(
            f"Cannot write to {folder} ({which}{error.strerror or error}). Any earlier output is "
            "as it was. Close its files in other programs, or choose another folder with --out."
        ) from None


def check_folder(folder: PathLike, names: Iterable[str], inputs: Iterable[PathLike] = ()) -> None:
    """Refuses, ahead of any work, an output that cannot be written or would overwrite something."""
    target, names = at_home(folder).absolute(), set(names)
    nearest = next(own for own in (target, *target.parents) if os.path.lexists(own))
    if not nearest.is_dir():
        raise InputError(
            f"Cannot write to {folder}: {nearest.name} is a file. Give --out a folder."
        )
    try:
        with scratch_folder(nearest):
            pass
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder} ({error.strerror}). Choose another folder with --out."
        ) from None
    with _explained(folder):
        _Folder(folder, inputs).refuse_overwriting(names)
        _require_closed(target / name for name in names)


def _require_closed(files: Iterable[Path]) -> None:
    for file in files:
        if file.exists():  # Windows refuses this while another program has the file open
            os.rename(file, file)


def recorded_files(folder: PathLike) -> dict[str, str]:
    """The checksum of each file that fishmark has written in a folder."""
    with _explained(folder):
        return _Folder(folder, ()).record


@contextmanager
def output_folder(
    folder: PathLike, *, stale: Iterable[str] = (), inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Gives a scratch folder whose files move into `folder`, all or none, once they are written.

    Files named in `stale` describe an earlier result. They go if the new one lacks them, and if
    fishmark wrote them. A new fit replaces the folders of an earlier one's populations in that way.
    """
    target, inputs = at_home(folder), list(inputs)
    with _explained(folder), scratch_folder(target) as scratch:
        yield scratch
        places = []
        if (scratch / _FIT_FILE).exists():
            places = sorted({*_populations_in(scratch), *_populations_in(target)})
        changes = [
            change
            for own in places
            for change in _changes(
                scratch / own, _Folder(target / own, inputs), files_of_population()
            )
        ]
        try:
            _apply([*changes, *_changes(scratch, _Folder(target, inputs), stale)], scratch)
        finally:
            for own in (*places, Path(POPULATIONS_FOLDER)) if places else ():
                with suppress(OSError):  # anything else that is there stays, and so does its folder
                    (target / own).rmdir()


def _populations_in(folder: Path) -> list[Path]:
    parent = folder / POPULATIONS_FOLDER
    parts = parent.iterdir() if parent.is_dir() and not parent.is_symlink() else ()
    ours = (own for own in parts if not own.is_symlink() and (own / RECORD_FILE).is_file())
    return [own.relative_to(folder) for own in ours]


def _changes(
    scratch: Path, target: _Folder, stale: Iterable[str]
) -> list[tuple[Path, Path | None]]:
    """Each file of the target that is to change, with the new one, or None if it is to go."""
    files = scratch.iterdir() if scratch.is_dir() else ()
    written = {file.name for file in files if file.is_file()} - {RECORD_FILE}
    target.refuse_overwriting(written)
    gone = {name for name in set(stale) - written if target.objection(name) is None}
    record = {name: own for name, own in target.record.items() if name not in gone}
    record |= {name: _checksum(scratch / name) for name in written}
    if record:
        scratch.mkdir(parents=True, exist_ok=True)
        text = json.dumps({"sha256": record}, indent=1, sort_keys=True)
        (scratch / RECORD_FILE).write_text(text + "\n", encoding="utf-8")
    return [
        *((target.path / name, None) for name in sorted(gone)),
        *((target.path / name, scratch / name) for name in sorted(written)),
        (target.path / RECORD_FILE, scratch / RECORD_FILE if record else None),
    ]


def _apply(changes: list[tuple[Path, Path | None]], scratch: Path) -> None:
    """Moves the new files in and the stale ones out, and undoes it all at any failure."""
    _require_closed(file for file, _ in changes)  # a link to an open file could not be removed
    earlier = scratch / ".earlier"
    earlier.mkdir()
    for i, (file, _) in enumerate(changes):
        if file.is_file():
            try:
                os.link(file, earlier / str(i))
            except OSError:  # not every file system has hard links
                shutil.copy2(file, earlier / str(i))
    begun = 0
    try:
        for file, new in changes:
            begun += 1
            if new is None:
                file.unlink(missing_ok=True)
            else:
                file.parent.mkdir(parents=True, exist_ok=True)
                os.replace(new, file)
    except BaseException:
        for i, (file, _) in enumerate(changes[:begun]):
            with suppress(OSError):  # the file that could not be changed is as it was
                if (earlier / str(i)).exists():
                    os.replace(earlier / str(i), file)
                else:
                    file.unlink(missing_ok=True)
        raise
