"""Labelled recordings by subject: public databases, a user's folder, simulated people."""
