"""The energy along a path, under pictures of some of its states."""

from PIL import Image

from ..simulation.path import EnergyPath
from .curves import image_of, new_figure


def energy_path(path: EnergyPath, states: dict[int, Image.Image]) -> Image.Image:
    figure, energies = new_figure(), path.energies - path.energies[0]
    axes = figure.subplots()
    axes.plot(path.distances, energies, ".-")
    axes.plot(path.distances[list(states)], energies[list(states)], "o", label="shown above")
    axes.set(xlabel="distance (rad)", ylabel="energy over the start's (J)")
    axes.legend(fontsize="small")
    curve = image_of(figure)
    width = curve.width // len(states)
    for each in states.values():
        each.thumbnail((width, width))
    top = max(each.height for each in states.values())
    picture = Image.new("RGB", (curve.width, top + curve.height), "white")
    for place, each in enumerate(states.values()):
        picture.paste(each, (place * width, 0))
    picture.paste(curve, (0, top))
    return picture
