"""Knowing a module again: its grain, and the odds that two pictures show the same one."""
