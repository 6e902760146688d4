"""The program's messages, as exceptions and warnings."""


class BridgeError(RuntimeError):
    """The program failed, as when training diverges or the disk is full."""


class InputError(BridgeError, ValueError):
    """The program refused its input. The message gives the cause and a remedy."""


class ProgramNotFoundError(BridgeError):
    """The program is not installed. The message says how to install it."""


class BridgeWarning(UserWarning):
    """The program doubts a result, as when training ends short of its tolerance."""
