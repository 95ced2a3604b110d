"""Interval arithmetic in double precision, rounded outward."""

from ._interval import Interval, midrad, pi

__all__ = ["Interval", "midrad", "pi"]
