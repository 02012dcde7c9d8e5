"""How dirty the modules are, and when to wash them.

`index` measures the plant against the weather. `sensor` explains that with a dust sensor and
`regression`; `trend` does without. `estimate` chooses between them, `account` charges the
lost energy, and `wash` says when a wash pays.
"""
