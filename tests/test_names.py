import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_public_classes_share_a_name():
    sources = (
        path for package in ("edge_app", "trainer") for path in (ROOT / package).rglob("*.py")
    )
    names = Counter(
        node.name
        for path in sources
        for node in ast.parse(path.read_bytes()).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []
