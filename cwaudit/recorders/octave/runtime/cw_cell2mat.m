function x = cw_cell2mat(blocks)
  [values, cells] = cw_split(blocks);
  x = cell2mat(values);
  if isfloat(x) && any(cellfun('isclass', blocks(:), 'traced')), x = traced(x, cell2mat(cells)); end
end
