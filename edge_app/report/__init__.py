"""What people read of a tally or a comparison: the page, the PDFs, CSV and GeoJSON."""
