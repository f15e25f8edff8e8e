"""The algorithms, each written once for any arithmetic, and the bounds proved for them."""
