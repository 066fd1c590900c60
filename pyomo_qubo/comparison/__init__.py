"""Several solvers on one problem, side by side."""
