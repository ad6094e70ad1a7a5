"""The two ways in which a call fails, and the one way in which it warns."""


class InputError(ValueError):
    """A value, file or request is wrong. The message names it and the remedy.

    Example:
        >>> llg.Zeeman()
        Traceback (most recent call last):
        InputError: Zeeman takes exactly one of B, in tesla, and H, in A/m
    """


class ComputationError(RuntimeError):
    """A solve did not converge, or the state is no longer finite.

    Example:
        >>> magnet = llg.Magnet(llg.mesh.box((5, 5, 5), cell_size=5, unit=1e-9), Ms=8e5, alpha=0.1)
        >>> terms = [llg.Exchange(A=1e-11), llg.Zeeman(B=(0, 0, 1))]
        >>> sim = llg.Simulation(magnet, terms, m0=(1, 0, 0))
        >>> sim.relax(max_iterations=1)
        Traceback (most recent call last):
        ComputationError: relaxation stopped after 2 iterations
    """


class LLGWarning(UserWarning):
    """The computation goes on, but its result may not be what was meant.

    Example:
        >>> warnings.simplefilter("error", llg.LLGWarning)  # to stop at the first
    """
