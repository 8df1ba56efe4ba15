"""Each push of a fleet's file, in FILE.history beside it, so that one can be sent again."""

from __future__ import annotations

from pathlib import Path

from pydantic import BaseModel, ConfigDict

from edge_app.config.pushed import Push
from edge_app.errors import ConfigError

FORMAT = 1


class PastPush(BaseModel):
    model_config = ConfigDict(frozen=True)

    version: int = FORMAT
    at: str
    pushes: dict[str, Push]
    results: dict[str, str]
    """By device, how it stood when the command ended."""


class History:
    def __init__(self, fleet_file: Path) -> None:
        self.folder = fleet_file.with_name(f"{fleet_file.name}.history")

    def pushes(self) -> dict[int, PastPush]:
        """By number, oldest first."""
        found = {}
        for path in self.folder.glob("[0-9]*.json"):
            try:
                past = found[int(path.stem)] = PastPush.model_validate_json(path.read_bytes())
            except (OSError, ValueError):
                raise ConfigError(f"{path} is damaged; move it away.") from None
            if past.version > FORMAT:
                raise ConfigError(f"{path} has version {past.version}; upgrade elscan.")
        return dict(sorted(found.items()))

    def next_number(self) -> int:
        return max(self.pushes(), default=0) + 1

    def write(self, number: int, past: PastPush) -> None:
        self._write(f"{number}.json", past.model_dump_json(indent=1, exclude_none=True).encode())

    def keep_parcel(self, sha256: str, content: bytes) -> None:
        self._write(f"{sha256}.zip", content)

    def parcel(self, sha256: str) -> bytes | None:
        path = self.folder / f"{sha256}.zip"
        return path.read_bytes() if path.is_file() else None

    def _write(self, name: str, content: bytes) -> None:
        self.folder.mkdir(exist_ok=True)
        (self.folder / "draft").write_bytes(content)
        (self.folder / "draft").replace(self.folder / name)
