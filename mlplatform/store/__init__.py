"""Model files, and finding them by path, name or URI."""
