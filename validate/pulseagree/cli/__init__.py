"""The command line: argument parsing and printing, nothing else."""

from pulseagree.cli.app import main

__all__ = ["main"]
