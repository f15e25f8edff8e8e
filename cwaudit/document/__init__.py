"""The JSON that the commands write, as typed records; and the verdict that follows from each."""
