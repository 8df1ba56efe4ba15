"""From masks and brightness to findings and a grade."""
