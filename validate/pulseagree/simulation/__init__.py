"""Paired recordings with known truth."""

from pulseagree.simulation.recording import Simulation, simulate
from pulseagree.simulation.scenario import Scenario

__all__ = ["Scenario", "Simulation", "simulate"]
