"""HTTP, live streams and the page."""
