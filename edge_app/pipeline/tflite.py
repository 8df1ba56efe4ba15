"""Runs TFLite networks with whichever runtime is installed."""

from __future__ import annotations

import os
import queue
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import numpy as np

from edge_app.errors import BackendError


def tflite_runtime() -> ModuleType:
    """The module that has `Interpreter` and `load_delegate`."""
    try:
        from ai_edge_litert import interpreter
    except ImportError:
        try:
            from tflite_runtime import interpreter
        except ImportError as error:
            raise BackendError(
                "No TFLite runtime is installed; install ai-edge-litert or tflite-runtime."
            ) from error
        if not np.__version__.startswith("1."):
            raise BackendError("tflite-runtime needs NumPy 1; install 'numpy<2'.") from None
    return interpreter


class TfliteNetwork:
    """Runs one interpreter. Only one thread may call it at a time."""

    def __init__(self, interpreter: Any) -> None:
        interpreter.allocate_tensors()
        self._interpreter = interpreter
        self._input = interpreter.get_input_details()[0]["index"]
        output = interpreter.get_output_details()[0]
        self._output = output["index"]
        self._scale, self._zero = output["quantization"]

    def __call__(self, picture: np.ndarray) -> np.ndarray:
        return self.each(picture[None])[0]

    def each(self, pictures: np.ndarray) -> np.ndarray:
        """The logits of a stack of pictures, turned to float32 all at once."""
        outputs = []
        for picture in pictures:
            self._interpreter.set_tensor(self._input, picture[None])
            self._interpreter.invoke()
            outputs.append(self._interpreter.get_tensor(self._output))
        logits = np.concatenate(outputs).astype(np.float32)
        logits -= self._zero
        logits *= self._scale or 1.0
        return logits


class InterpreterPool:
    """An interpreter for each calling thread: quicker than threads within one interpreter."""

    def __init__(self, make: Callable[[], TfliteNetwork]) -> None:
        self._make = make
        self._idle: queue.SimpleQueue[TfliteNetwork] = queue.SimpleQueue()
        with _quiet_stderr():
            self._idle.put(make())

    def __call__(self, picture: np.ndarray) -> np.ndarray:
        return self.each(picture[None])[0]

    def each(self, pictures: np.ndarray) -> np.ndarray:
        try:
            network = self._idle.get_nowait()
        except queue.Empty:
            network = self._make()
        try:
            return network.each(pictures)
        finally:
            self._idle.put(network)


def load_tflite(content: bytes) -> InterpreterPool:
    interpreter = tflite_runtime().Interpreter
    return InterpreterPool(lambda: TfliteNetwork(interpreter(model_content=content, num_threads=1)))


@contextmanager
def _quiet_stderr() -> Iterator[None]:
    """The runtime greets with an INFO line from C++, which no setting turns off."""
    sys.stderr.flush()
    saved = os.dup(2)
    null = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)
