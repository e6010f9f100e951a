"""scikit-learn shells over the signal mathematics."""
