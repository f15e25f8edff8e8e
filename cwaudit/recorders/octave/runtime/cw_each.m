function x = cw_each(change, x)
  % Changes each value within cell arrays and structs.
  if iscell(x)
    for k = 1:numel(x), x{k} = cw_each(change, x{k}); end
  elseif isstruct(x)
    for k = 1:numel(x)
      for [value, name] = x(k), x(k).(name) = cw_each(change, value); end
    end
  else
    x = change(x);
  end
end
