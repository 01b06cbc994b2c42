"""Which files of a folder are recordings."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class FolderScan:
    recordings: list[Path]
    passed_over: list[tuple[Path, str]]


def scan_folder(folder: str | Path) -> FolderScan:
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    reasons = {path: _reason(path) for path in files}
    return FolderScan(
        [path for path, reason in reasons.items() if not reason],
        [(path, reason) for path, reason in reasons.items() if reason],
    )


def _reason(path: Path) -> str:
    if path.stem.endswith("Numerics"):
        return "a monitor's numerics"
    if path.stem == "recordings":
        return "a recordings table"
    return "" if path.suffix in (".csv", ".hea") else "not a format that we read"
