"""Where and how often each recording is analysed. None of this changes a result."""
