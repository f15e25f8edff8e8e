function [values, cells] = cw_split(values)
  % The plain values of some arguments, and the cell number of each entry.
  cells = values;
  is_traced = cellfun('isclass', values, 'traced');
  for k = 1:numel(values)
    if is_traced(k)
      x = struct(values{k});
      values{k} = x.value;
      cells{k} = x.cells;
    elseif nargout > 1
      if numel(values{k}) > 1e6, cw_room(2 * numel(values{k})); end
      cells{k} = zeros(size(values{k}));
    end
  end
end
