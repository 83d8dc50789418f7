"""How sure an estimate is: replicates, confidence intervals and tests.

The files here are public: the verbs, `Statistic` and `Replicates`. So is `stat`, the built-in
statistics. The other folders are their parts, and each uses only those before it: `influence`,
`replication`, `variance` and `confidence`.
"""
