function x = cw_open(x)
  % An array that is about to receive a traced entry.
  if ~(iscell(x) || isstruct(x)), x = traced(x, zeros(size(x))); end
end
