function cw_keep()
  % Called before and after a `clear`, which may reach the recorder's own global variable.
  global cw_tape
  persistent kept
  mlock();
  if isempty(cw_tape), cw_tape = kept; else, kept = cw_tape; end
end
