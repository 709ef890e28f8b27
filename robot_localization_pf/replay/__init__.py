"""Runs a recording through the pipeline, and writes the results."""
