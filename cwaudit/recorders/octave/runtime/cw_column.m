function x = cw_column(x)
  if numel(x) == 2 && ischar(x{2}) && strcmp(x{2}, 'cw_column'), x = x{1}; end
end
