"""An output folder. fishmark replaces or removes only the files that it wrote there.

A hidden file in the folder records each of those with its checksum, so a file that the user has
since changed counts as the user's.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fishmark._files import PathLike, scratch_folder
from fishmark.errors import InputError
from fishmark.output.names import POPULATIONS_FOLDER, files_of_population
from fishmark.output.unrecorded import looks_like_ours

RECORD_FILE = ".fishmark-files.json"


class _Folder:
    """`inputs` are files that the command reads. They are never replaced, whoever wrote them."""

    def __init__(self, path: PathLike, inputs: Iterable[PathLike]) -> None:
        self.path = Path(path)
        self._inputs = [Path(file) for file in inputs]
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
    """Refuses, ahead of any work, an output that would overwrite something else."""
    with _explained(folder):
        _Folder(folder, inputs).refuse_overwriting(names)


@contextmanager
def output_folder(
    folder: PathLike, *, stale: Iterable[str] = (), inputs: Iterable[PathLike] = ()
) -> Iterator[Path]:
    """Gives a scratch folder whose files move into `folder`, all or none, once they are written.

    Files named in `stale` describe an earlier result. They go if the new one lacks them, and if
    fishmark wrote them.
    """
    with _explained(folder), scratch_folder(Path(folder)) as scratch:
        yield scratch
        target = _Folder(folder, inputs)
        written = {file.name for file in scratch.iterdir()} - {RECORD_FILE}
        target.refuse_overwriting(written)
        gone = {name for name in set(stale) - written if target.objection(name) is None}
        record = {name: own for name, own in target.record.items() if name not in gone}
        record |= {name: _checksum(scratch / name) for name in written}
        text = json.dumps({"sha256": record}, indent=1, sort_keys=True)
        (scratch / RECORD_FILE).write_text(text + "\n", encoding="utf-8")
        _swap(scratch, target.path, [*sorted(written), RECORD_FILE], sorted(gone))


def remove_populations(folder: PathLike, keep: Collection[Path] = ()) -> None:
    """Removes what fishmark wrote for the populations of an earlier fit, but for some folders."""
    parent = Path(folder) / POPULATIONS_FOLDER
    if not parent.is_dir() or parent.is_symlink():
        return
    for own in list(parent.iterdir()):
        if own in keep or own.is_symlink() or not (own / RECORD_FILE).is_file():
            continue
        with output_folder(own, stale=files_of_population()):
            pass
        with suppress(OSError):  # anything else that is there stays, and so does its folder
            if [file.name for file in own.iterdir()] == [RECORD_FILE]:
                (own / RECORD_FILE).unlink()
                own.rmdir()
                parent.rmdir()


def _swap(scratch: Path, target: Path, written: Collection[str], gone: Collection[str]) -> None:
    """Moves the new files in and the stale ones out, and undoes it all at any failure."""
    earlier = scratch / ".earlier"
    earlier.mkdir()
    for name in (*written, *gone):
        if (target / name).is_file():
            try:
                os.link(target / name, earlier / name)
            except OSError:  # not every file system has hard links
                shutil.copy2(target / name, earlier / name)
    done = []
    try:
        for name in gone:
            (target / name).unlink(missing_ok=True)
            done.append(name)
        for name in written:
            os.replace(scratch / name, target / name)
            done.append(name)
    except BaseException:
        for name in done:
            if (earlier / name).exists():
                os.replace(earlier / name, target / name)
            else:
                (target / name).unlink(missing_ok=True)
        raise
