"""Heart sounds: cleaning them, and finding S1, S2 and the heart rate."""
