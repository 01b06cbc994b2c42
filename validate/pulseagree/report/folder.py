"""Writing an output folder without harming anything that we did not write."""

import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from pulseagree.model import OutputError

# Lists the files that are ours to replace.
MANIFEST = ".pulseagree.json"
MAIN_FILES = ("recordings.csv", "indices.csv", "agreement.csv", "results.json", "report.html")


def check_folder(folder: Path, names: Iterable[str] = MAIN_FILES) -> None:
    """Raises if writing these files would fail, or would overwrite someone else's."""
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise OutputError(
            f"{existing} is not a folder that can be written to. Choose another with --out."
        )
    ours = _our_files(folder)
    if foreign := [name for name in names if name not in ours and (folder / name).exists()]:
        raise OutputError(
            f"{folder} already holds {foreign[0]}, which pulseagree did not write. "
            "Choose another folder with --out, so that nothing is overwritten."
        )


def write_folder(folder: Path, files: Mapping[str, bytes], keep_earlier: bool = False) -> None:
    """Replaces the last run's files. They stay as they are until all new ones are on the disk."""
    check_folder(folder, files)
    earlier = _our_files(folder)
    stale = set() if keep_earlier else earlier - set(files)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as staging:
            staged = {name: Path(staging, str(number)) for number, name in enumerate(files)}
            for name, path in staged.items():
                path.write_bytes(files[name])
            _claim(folder, earlier | set(files), Path(staging))
            for name, path in staged.items():
                (folder / name).parent.mkdir(exist_ok=True)
                path.replace(folder / name)
            for name in stale:
                (folder / name).unlink(missing_ok=True)
            _claim(folder, (earlier | set(files)) - stale, Path(staging))
    except OSError as error:
        raise OutputError(
            f"The results cannot be written to {folder}: {error.strerror}. Close any program "
            "that holds its files, free some space, or choose another folder with --out."
        ) from error


def _our_files(folder: Path) -> set[str]:
    try:
        names = json.loads((folder / MANIFEST).read_bytes())["files"]
        return {
            name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())
        }
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _claim(folder: Path, names: set[str], staging: Path) -> None:
    (staging / MANIFEST).write_text(
        json.dumps({"files": sorted(names)}, indent=1), encoding="utf-8"
    )
    (staging / MANIFEST).replace(folder / MANIFEST)
