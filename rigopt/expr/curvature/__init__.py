"""Which functions are convex: a graph rewritten in atoms whose curvature is known.

Importing this package loads Arb, so a search does that only when it needs the analysis.
"""

from ._atoms import Atom, Atoms, Curvature, Kind
from ._reading import Reading, TooLargeError
from ._writing import as_graph

__all__ = ["Atom", "Atoms", "Curvature", "Kind", "Reading", "TooLargeError", "as_graph"]
