"""The `elscan-train` command. Each command imports TensorFlow only when it runs."""

from __future__ import annotations

import os

import typer

from edge_app.cli import run_app
from edge_app.errors import ConfigError
from trainer.cli import evaluate, train
from trainer.console import hide_tensorflow_messages, show_progress

app = typer.Typer(
    help="Train, adapt and evaluate elscan's models.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
for command in (
    *(train.train, train.finetune, train.segment, train.compile, train.recipes, train.prepare),
    *(evaluate.evaluate, evaluate.compare, evaluate.study),
):
    app.command()(command)


def main() -> None:
    hide_tensorflow_messages()
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")  # a third quicker on a processor
    os.environ["KERAS_BACKEND"] = "tensorflow"
    show_progress()
    run_app(_with_missing_extra_named, "elscan-train")


def _with_missing_extra_named(prog_name: str) -> None:
    try:
        app(prog_name=prog_name)
    except ModuleNotFoundError as error:
        raise ConfigError(
            f"{error.name} is missing; install elscan with its train extra."
        ) from error
