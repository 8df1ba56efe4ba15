"""PDFs, made with ReportLab: a station has no browser to print with."""
