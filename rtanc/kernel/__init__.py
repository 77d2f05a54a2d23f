"""Thin owners of the C kernel's objects and their memory."""
