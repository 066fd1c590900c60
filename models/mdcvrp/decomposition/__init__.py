"""Routing as a stream of small QUBOs. docs/routing.md explains the method."""

from mdcvrp.decomposition.driver import decompose
from mdcvrp.decomposition.insertion import insert
from mdcvrp.decomposition.warming import warm_up

__all__ = ["decompose", "insert", "warm_up"]
