"""From a table to a Recording: which columns are time, waveforms or intervals."""
