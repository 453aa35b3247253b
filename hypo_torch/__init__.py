"""Early warning of acute hypotension from ICU waveforms and vitals."""
