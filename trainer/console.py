"""Progress goes to standard error, so that standard output holds results alone."""

import logging
import os
import sys

from rich.console import Console

console = Console(stderr=True)


def hide_tensorflow_messages() -> None:
    """Its C++ writes to descriptor 2 whatever the settings, so Python gets a stream of its own.

    Whoever sets TF_CPP_MIN_LOG_LEVEL wants to see them.
    """
    if "TF_CPP_MIN_LOG_LEVEL" in os.environ:
        return
    os.environ["TF_CPP_MIN_LOG_LEVEL"] = "2"
    for name in ("absl", "tensorflow"):
        logging.getLogger(name).addFilter(lambda record: record.levelno >= logging.ERROR)
    sys.stderr.flush()
    sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace")
    null = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 2)
    os.close(null)


def show_progress() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    logger = logging.getLogger("trainer")
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO)
