"""The errors a user can meet. Each message gives the cause, then the mend."""


class DaskchemoError(Exception):
    """Base of every error that daskchemo raises on purpose."""


class InputError(DaskchemoError, ValueError):
    """A case, file, option or store cannot be used as given. Exit status 2."""


class RunError(DaskchemoError, RuntimeError):
    """A run started and could not go on; its store keeps every good frame. Exit status 1."""


class WriteError(RunError):
    """The store cannot be written, as on a full disk. It still opens and resumes."""


class TrustWarning(UserWarning):
    """A result is stored, but part of it should not be relied on."""
