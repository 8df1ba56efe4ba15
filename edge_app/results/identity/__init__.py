"""Whether two pictures show one module. Surveys and `compare` both ask here."""
