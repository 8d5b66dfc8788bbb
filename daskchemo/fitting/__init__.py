"""Least-squares fits of a case to measured data, as an ensemble of trial runs."""
