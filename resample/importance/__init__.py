"""Which columns matter? The verbs are `vi_boots` and `inclusion_rates`.

The other two files are the measures that `vi_boots` chooses between.
"""
