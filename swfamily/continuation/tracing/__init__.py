"""Families followed by their arclength, for any System.

curve      a family as a curve: its points, its tangent, and the corrector
walk       steps along it, which end exactly on a bound
"""
