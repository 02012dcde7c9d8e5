"""The plant's soiling ratio, the energy lost to soiling, and when to wash.

`index` computes the performance index. `sensor` and `regression` derive the soiling ratio from a
dust sensor, and `trend` derives it from the index alone. `estimate` chooses between them, `account`
adds the lost energy to the incident, and `wash` says when a wash pays.
"""
