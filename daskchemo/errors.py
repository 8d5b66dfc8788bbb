"""The errors a user can meet. Each message gives the cause, then the mend."""


class DaskchemoError(Exception):
    """Base of every error that daskchemo raises on purpose."""


class InputError(DaskchemoError, ValueError):
    """A case, file, option or store cannot be used as given. Exit status 2."""


class RunError(DaskchemoError, RuntimeError):
    """A run started and could not go on; its store keeps every good frame. Exit status 1."""


class WriteError(RunError):
    """The store cannot be written, as on a full disk. It still opens and resumes."""


class WorkerLost(RunError):
    """A worker left in the middle of a run, which can go on from its last checkpoint."""


class NeedsMemory(RunError):
    """A run has outgrown the memory it was given, and can go on where there are `needed` bytes."""

    def __init__(self, needed: float) -> None:
        super().__init__(needed)
        self.needed = needed

    def __str__(self) -> str:
        return f"the run needs about {self.needed / 1e9:.3g} GB of memory"


class TrustWarning(UserWarning):
    """A result is stored, but part of it should not be relied on."""
