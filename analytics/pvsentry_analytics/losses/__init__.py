"""Everything that lowers output without stopping it.

Measured output is compared with `expected_power` on three time scales. `intermittent` looks at the
hours of one day, `steps` at a fall that stays, and `gradual` at weeks. The first and the last
describe what they see by a few signs, and `causes` scores every possible cause on that description.
"""
