"""Solve Pyomo models through QUBOs. Importing this registers the solvers and the transformation."""
