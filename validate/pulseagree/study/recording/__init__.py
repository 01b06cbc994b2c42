"""One recording, in this order: inputs, beats, placing, windows, pipeline, records."""
