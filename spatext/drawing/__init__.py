"""Labelled tables to figures. None is shown, and none changes Matplotlib's settings."""
