"""The parts of scripts/export_data.py."""
