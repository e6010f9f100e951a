"""One module for each `mlplatform study NAME`, holding a function of the same name."""
