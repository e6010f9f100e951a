"""The parts of the beat detectors. :mod:`mlplatform.dsp.detection` is their entrance."""
