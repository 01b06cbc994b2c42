"""One module per format family. Each adds only what is its own, and imports its library late."""
