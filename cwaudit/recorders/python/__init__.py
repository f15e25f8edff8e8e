"""The recorder of ordinary NumPy code.

The code runs on real arrays and floats, so nothing in it can tell. Its bytecode is made to report each operation
(`rewriting`), and a `recorder` writes those on the tape. The `memory` knows which cell each double is.
"""
