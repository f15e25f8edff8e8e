function x = cw_columns(x)
  % A loop cannot run over an object, but it can over a cell array. cw_column unpacks each turn.
  if isobject(x) && cw_is_traced(x)
    x = num2cell(x(:, :), 1);
    x(2, :) = {'cw_column'};
  end
end
