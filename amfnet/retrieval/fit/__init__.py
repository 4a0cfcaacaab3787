"""The spectral fit, for any gas: calibration, references and DOAS."""
