"""Stage 1: which frames overlap and how, and which views show one module."""
