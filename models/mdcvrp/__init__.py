"""Multi-depot capacitated vehicle routing, static and dynamic, through Pyomo and QUBOs."""
