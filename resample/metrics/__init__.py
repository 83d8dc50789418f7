"""Metrics: scores of a batch of predictions under a batch of weights.

The public names are `Metric` (`metric.py`) and `metric` (`define.py`). A metric's arithmetic is a
`Rule` (`rule.py`): the rules are in `rules/`, and `catalogue.py` names them. `PredictionTable`
scores pooled predictions, and `pooling.py` guards against what pooling distorts.
"""
