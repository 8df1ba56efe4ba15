"""Names the extra that brings a library which is missing."""

from __future__ import annotations

# By the name under which each is imported.
LIBRARIES = {
    "broker": ("amqtt",),
    "demo": ("elpv_dataset",),
    "raw": ("rawpy",),
    "genicam": ("harvesters", "genicam"),
    "gpio": ("gpiozero",),
    "mavlink": ("pymavlink", "serial"),
    "cluster": ("distributed", "dask"),
    "onnx": ("onnxruntime",),
    "train": (
        *("tensorflow", "keras", "sklearn", "scipy", "matplotlib"),
        *("onnx", "huggingface_hub", "safetensors"),
    ),
}


def missing_library_words(error: ImportError) -> str:
    library = (error.name or "").partition(".")[0]
    for extra, libraries in LIBRARIES.items():
        if library in libraries and isinstance(error, ModuleNotFoundError):
            return (
                f"This needs {library}, which is not installed; run: pip install 'elscan[{extra}]'"
            )
    cause = " ".join(str(error).split()).rstrip(".")
    return f"A library cannot be loaded ({cause}); `elscan doctor` checks the installation."
