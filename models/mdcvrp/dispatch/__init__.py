"""Replanning while vehicles are on the road: the state of a day, its events and its plans."""
