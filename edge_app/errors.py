"""Errors that users can mend. Each message is a sentence that names the cause."""


class ElscanError(Exception):
    """Base of all errors that are shown without a traceback."""


class ConfigError(ElscanError):
    """A wrong call, configuration or recipe."""


class BundleError(ConfigError):
    """A model bundle that is missing, damaged or too new."""


class BackendError(ConfigError):
    """A backend that cannot run on this device."""


class ImageError(ElscanError):
    """A file or array that cannot be read as a frame."""
