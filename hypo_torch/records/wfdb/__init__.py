"""WFDB records: headers, segments and samples, and the numerics beside a waveform."""
