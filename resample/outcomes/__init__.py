"""The kinds of outcome: numbers, classes and survival. Each lays out its own predictions.

Survival's risk sets, Kaplan-Meier curve and partial likelihood are here too, since models and
metrics both need them.
"""
