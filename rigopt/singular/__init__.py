"""Enclosures at 0/0, 0·∞ and poles, from expansions around the place where they occur."""
