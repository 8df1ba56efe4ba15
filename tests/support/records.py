"""Records for tests of storing and sending, which need no model."""

from edge_app.record import Cell, ModelInfo, Module, Record

CORNERS = ((0.0, 0.0), (9.0, 0.0), (9.0, 9.0), (0.0, 9.0))


def made_record(source="a.png", cells=2, device="line-1"):
    row = tuple(Cell(1, col + 1, CORNERS, 0.5, col == 0, 0.5) for col in range(cells))
    return Record(
        device=device,
        source=source,
        captured_at="2026-12-20T21:04:11Z",
        status="ok",
        model=ModelInfo("test", "0" * 64, "cpu"),
        modules=(Module(1, cells, True, "C", CORNERS, row),),
    )
