function x = traced(value, cells, superiors)
  % An array of Octave's own, and the tape's number for each entry. It has no arithmetic, so that code which was not
  % edited fails on it, and cannot round unseen.
  x = class(struct('value', {value}, 'cells', {cells}), 'traced');
  if nargin > 2, inferiorto(superiors{:}); end
end
