"""The script that sets our figures beside the published ones. README.md is its output."""
