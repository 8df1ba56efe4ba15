"""A lot file with its list."""

import yaml


def write_lot(folder, size=100, pallets=4, **keys):
    rows = [f"S{n:05},P{n % pallets},400" for n in range(size)]
    (folder / "list.csv").write_text("\n".join(["serial,pallet,pmax", *rows]))
    aqls = {"critical": 0, "major": 6.5, "minor": 10}
    lot = {"name": "77", "list": "list.csv", "level": "S-4", "aql": aqls} | keys
    (folder / "lot.yaml").write_text(yaml.safe_dump(lot))
    return folder / "lot.yaml"
