"""Classifiers that know about subjects."""
