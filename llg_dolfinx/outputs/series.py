"""Outputs that grow by an entry at a time, and carry on from a checkpoint."""

from abc import abstractmethod
from pathlib import Path

from ..simulation.bookmarks import Bookmark
from ..simulation.schedule import FileOutput
from ..simulation.simulation import Simulation


class Series(FileOutput):
    """The simulation's bookmark says how many entries count, so a checkpoint holds that too."""

    _resolved: Path | None = None

    def _check(self, sim: Simulation) -> None:
        super()._check(sim)
        self._resolved = self.path.resolve()  # once a stage, since it is slow

    def write(self, sim: Simulation) -> None:
        system = sim._system
        system.adopt_edits()
        if self._resolved is None or not system.stages.at_work:
            self._check(sim)
        assert self._resolved is not None
        bookmark = system.bookmarks.get(self._resolved, Bookmark())
        if bookmark.version != system.state.version:  # a run starts where the last one ended
            system.bookmarks[self._resolved] = self._append(sim, bookmark)._replace(
                entries=bookmark.entries + 1, version=system.state.version
            )

    @abstractmethod
    def _append(self, sim: Simulation, bookmark: Bookmark) -> Bookmark:
        """Keep the entries that the bookmark counts, drop any others, and add one.

        Return the bookmark, with a frame for that entry if it has a file of its own.
        """
