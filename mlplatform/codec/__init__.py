"""ECG compression."""
