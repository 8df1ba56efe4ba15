"""What is kept of inspections: the store, and how a module changes between them."""
