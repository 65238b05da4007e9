//! Spectra, switching cycles, verdicts and step metrics.
