"""D-Wave's QPU and Leap's hybrid solvers, through dwave-system's own samplers."""
