"""This package fills Solvency II's quantitative reporting templates (QRTs) from stored results."""
