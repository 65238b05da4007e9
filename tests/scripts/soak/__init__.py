"""Kills the daemon and injects faults across campaigns, and checks every result."""
