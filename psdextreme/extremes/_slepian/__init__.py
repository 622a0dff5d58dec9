"""The Slepian model: how the crossings of a Gaussian load clump, measured on conditioned paths.

docs/methods.md derives it. `plan` turns a spectrum into a sampled process, `paths` follows that
process back in time from a crossing, `channel` adds paths until the result is precise enough, and
`table` keeps the result of all channels and answers for any duration.
"""
