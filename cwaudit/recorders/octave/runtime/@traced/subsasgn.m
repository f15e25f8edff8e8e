function x = subsasgn(x, step, new)
  if ~isobject(x) && ~isobject(x = cw_open(x))  % As from setfield.
    x = builtin('subsasgn', x, step, new);
    return
  end
  if ~isscalar(step) || step.type(1) ~= '(', error('invalid assignment to a matrix'); end
  [values, cells] = cw_split({new});
  if size_equal(values{1}, [])
    x.value(step.subs{:}) = [];
    x.cells(step.subs{:}) = [];
  else
    x.value(step.subs{:}) = values{1};
    x.cells(step.subs{:}) = cells{1};
  end
  if ~isfloat(x.value), x = x.value; end
end
