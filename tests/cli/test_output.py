"""Commands print in one way, which no file name or message can turn against the terminal."""

import io
import re
import sys
from pathlib import Path

from edge_app import cli
from edge_app.cli.output import say, tell


def test_terminal_codes_and_bytes_that_are_no_text_are_spelt_out(capsys):
    say("a\x1b[2J\udcff\n5\xa0kW")
    tell("b\r")
    assert capsys.readouterr() == ("a\\x1b[2J\\udcff\n5\xa0kW\n", "b\\r\n")


def test_what_the_terminals_encoding_lacks_is_spelt_out(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "latin-1"))
    say("é序")
    assert written.getvalue() == b"\xe9\\u5e8f\n"


def test_no_command_prints_by_itself():
    files = Path(cli.__file__).parent.glob("*.py")
    own_way = re.compile(r"(?<![\w.])print\(|typer\.s?echo")
    found = {file.name for file in files if own_way.search(file.read_text("utf-8"))}
    assert found == {"output.py"}
