"""Configs: their tables, and how they are found, overridden and written back."""
