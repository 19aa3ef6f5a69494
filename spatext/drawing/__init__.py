"""Plots, one file a topic. None of them shows a figure or changes Matplotlib's settings."""
