"""Accepting or rejecting a delivered lot on a sample of its modules."""
