"""CSV as people and spreadsheets save it, and CSV that a spreadsheet leaves as it is."""

from edge_app.tables.reading import Row, has_columns, heading_key, read_table, table_rows
from edge_app.tables.text_file import TableError, TextFile, read_text
from edge_app.tables.writing import spreadsheet_text, table_writer, write_table

__all__ = [
    "Row",
    "TableError",
    "TextFile",
    "has_columns",
    "heading_key",
    "read_table",
    "read_text",
    "spreadsheet_text",
    "table_rows",
    "table_writer",
    "write_table",
]
