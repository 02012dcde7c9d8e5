"""How dirty the modules are, and when to wash them.

`index` measures the plant against the weather. `sensor` explains that with a dust sensor and
`regression`; `trend` does without. `estimate` chooses between them, and `wash` puts a price on it.
"""
