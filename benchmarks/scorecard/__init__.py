"""The published scorecard: python3 scripts/scorecard.py."""
