"""Brackets around the true solutions, and what follows from them. docs/proofs.md has the proofs."""
