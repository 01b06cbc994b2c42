"""From time stamps to an even sampling rate, or to beats with their gaps."""
