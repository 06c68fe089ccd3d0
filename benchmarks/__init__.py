"""Speed, memory and accuracy against their targets.

`python -m benchmarks` measures speed and memory. A simulation study is run by its name.
"""
