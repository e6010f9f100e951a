"""Protocols, scores and audits."""
