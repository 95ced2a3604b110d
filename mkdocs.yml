site_name: rigopt
site_description: Global minima, roots and ranges of real functions, with proofs
use_directory_urls: false  # so that the built pages can be opened as files
theme:
  name: readthedocs
  highlightjs: false
hooks: [docs/_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - Tutorial:
      - tutorial/tour.md
      - tutorial/guarantees.md
  - Guides:
      - Asking a question:
          - guides/searches.md
          - guides/constraints.md
          - guides/convex.md
          - guides/fitting.md
          - guides/roots.md
          - guides/integers.md
          - guides/polynomials.md
          - guides/roundoff.md
      - Getting to an answer:
          - guides/troubleshooting.md
          - guides/long-runs.md
          - guides/plots.md
      - Computing with intervals:
          - guides/intervals.md
          - guides/complex.md
          - guides/linear-algebra.md
          - guides/derivatives.md
          - guides/taylor.md
          - guides/sparse.md
      - Beside other tools:
          - guides/scipy.md
          - guides/sympy.md
          - guides/pyomo.md
          - guides/ampl.md
          - guides/intlab.md
          - guides/pyinterval.md
  - Reference:
      - reference/api.md
      - reference/functions.md
      - reference/command.md
      - reference/data-files.md
      - reference/minibex.md
      - reference/nl.md
      - reference/roundoff.md
      - reference/stored-data.md
      - reference/kernel-cache.md
      - reference/ieee1788.md
      - reference/performance.md
  - Internals:
      - internals/architecture.md
      - internals/search.md
      - internals/infinity.md
      - internals/relaxations.md
      - internals/convexity.md
      - internals/least-squares.md
      - internals/singularities.md
      - internals/presolve.md
      - internals/feasible-points.md
      - internals/cases.md
      - internals/fits.md
      - internals/methods.md
