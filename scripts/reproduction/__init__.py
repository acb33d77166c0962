"""The parts of scripts/reproduce.py that all papers share."""
