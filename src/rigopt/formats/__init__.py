"""Readers for what users pass in: text, callables and boxes. Internal."""
