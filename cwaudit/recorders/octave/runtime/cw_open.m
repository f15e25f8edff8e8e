function x = cw_open(x)
  % An array that is about to receive a traced entry.
  if ~(iscell(x) || isstruct(x)), [~, cells] = cw_split({x}); x = traced(x, cells{1}); end
end
