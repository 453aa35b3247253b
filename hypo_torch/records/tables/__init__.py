"""Tables of vitals, waveforms or cases, as people and programs save them."""
