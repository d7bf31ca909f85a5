"""A simulated US retail survey whose truth is known."""

from tillroll.simulation.survey import Simulated, simulate

__all__ = ["Simulated", "simulate"]
