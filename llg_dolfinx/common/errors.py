"""The two ways in which a call fails, and the one way in which it warns."""


class InputError(ValueError):
    """A value, file or request is wrong. The message names it and the remedy."""


class ComputationError(RuntimeError):
    """A solve did not converge, or the state is no longer finite."""


class LLGWarning(UserWarning):
    """The computation goes on, but its result may not be what was meant."""
