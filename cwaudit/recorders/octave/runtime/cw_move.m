function results = cw_move(name, wanted, given, data)
  % A call that only moves the entries of the arguments `data` is made on their cells too, and needs no record.
  [values, cells] = cw_split(given);
  results = moved = cell(1, max(wanted, 1));
  if any(cellfun('isclass', values(data), 'cell') | cellfun('isclass', values(data), 'struct'))
    for k = data(cellfun('isclass', given(data), 'traced')), values{k} = given(k); end
    [results{:}] = feval(name, values{:});
    return
  end
  numbers = values;
  numbers(data) = cells(data);
  [results{:}] = feval(name, values{:});
  [moved{:}] = feval(name, numbers{:});
  for k = 1 + strcmp(name, 'common_size'):numel(results)
    if iscell(results{k})
      results{k} = cellfun(@traced, results{k}, moved{k}, 'UniformOutput', false);
    elseif isfloat(results{k})
      results{k} = traced(results{k}, full(moved{k}));
    end
  end
end
