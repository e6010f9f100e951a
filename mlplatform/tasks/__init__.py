"""Cutting recordings into labelled segments."""
