"""Outputs that grow by an entry at a time, and carry on from a checkpoint."""

from abc import abstractmethod
from functools import cached_property

from ..simulation.schedule import Output
from ..simulation.simulation import Simulation


class Series(Output):
    """The simulation's bookmark says how many entries count, so a checkpoint holds that too."""

    def check(self, sim: Simulation) -> None:
        super().check(sim)
        vars(self).pop("_key", None)  # the working folder may have changed

    @cached_property
    def _key(self) -> str:
        return str(self.path.resolve())

    def write(self, sim: Simulation) -> None:
        key, version = self._key, [sim.state.steps, sim.revision]
        bookmark = sim.bookmarks.get(key, {"count": 0, "version": None})
        if bookmark["version"] == version:
            return  # a run starts where the last one ended
        self.append(sim, bookmark["count"])
        sim.bookmarks[key] = {"count": bookmark["count"] + 1, "version": version}

    @abstractmethod
    def append(self, sim: Simulation, count: int) -> None:
        """Keep the first `count` entries, drop any others, and add one."""
