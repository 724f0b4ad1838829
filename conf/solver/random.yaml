# Yardstick: a seeded shuffle.
name: random
_target_: grroor.selectors.random.RandomRanking
