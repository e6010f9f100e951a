"""Signal mathematics: plain functions on arrays."""
