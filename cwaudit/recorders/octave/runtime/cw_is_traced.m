function yes = cw_is_traced(x)
  % Neither `isa` nor `class` tells, since they answer for the value.
  yes = cellfun('isclass', {x}, 'traced');
end
