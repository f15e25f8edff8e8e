function x = subsref(x, steps)
  for step = steps
    if step.type(1) ~= '(', error('matrix cannot be indexed with %s', step.type(1)); end
    x.value = x.value(step.subs{:});
    x.cells = x.cells(step.subs{:});
  end
end
