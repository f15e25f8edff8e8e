"""The one way to run a user's solver: in a child process, under a time limit, with its arguments bound by name."""
