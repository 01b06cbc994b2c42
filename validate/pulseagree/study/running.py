"""The three ways in: a study, one recording's files, and one recording's signals."""

from pathlib import Path

from pulseagree.model import ChannelError
from pulseagree.study.execution.analysing import analyse_inputs
from pulseagree.study.execution.workers import Execution, analyse_rows
from pulseagree.study.listing.rows import Row
from pulseagree.study.listing.sources import Listing
from pulseagree.study.protocol import Protocol
from pulseagree.study.recording.hashes import input_hashes
from pulseagree.study.recording.inputs import Inputs, read_inputs
from pulseagree.study.results import Results, assemble


def run_listing(listing: Listing, protocol: Protocol, execution: Execution) -> Results:
    return assemble(listing, analyse_rows(listing.rows, protocol, execution), protocol)


def compare_files(row: Row, protocol: Protocol) -> Results:
    """One recording. With nothing else to go on to, a fault in it is an error."""
    inputs = read_inputs(row)
    if inputs.absent:
        raise ChannelError(inputs.absent)
    records = analyse_inputs(inputs, protocol) | {"inputs": input_hashes(row)}
    return assemble(Listing([row]), [records], protocol)


def compare_inputs(inputs: Inputs, protocol: Protocol) -> Results:
    row = Row("recording", Path(), subject="person")
    return assemble(Listing([row]), [analyse_inputs(inputs, protocol)], protocol)
