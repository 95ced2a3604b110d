"""The revised dual simplex method, on sparse programs and from any start. Internal."""
