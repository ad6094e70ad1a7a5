"""How far each output file has come, so that a resumed run can cut it back to there."""

import os
from pathlib import Path
from typing import Any, NamedTuple


class Bookmark(NamedTuple):
    entries: int = 0
    version: tuple[int, int] | None = None  # of the state in the last entry
    frames: tuple[tuple[float, str], ...] = ()  # each entry's time and file, if it has its own


class Bookmarks(dict[Path, Bookmark]):
    """By absolute path. They are saved relative to a folder, so that results may be moved."""

    def save(self, folder: Path) -> dict[str, Any]:
        saved = {
            os.path.relpath(path, folder): {
                "entries": mark.entries,
                "version": mark.version,
                "frames": mark.frames,
            }
            for path, mark in self.items()
        }
        return {"bookmarks": saved}

    def load(self, record: dict[str, Any], folder: Path) -> None:
        self.clear()
        for path, saved in record["bookmarks"].items():
            frames = tuple((t, name) for t, name in saved["frames"])
            self[(folder / path).resolve()] = Bookmark(
                saved["entries"], tuple(saved["version"]), frames
            )
