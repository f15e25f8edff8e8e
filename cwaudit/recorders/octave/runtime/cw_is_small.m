function yes = cw_is_small(x)
  % Whether a vector holds only whole numbers, so small that their sums and products are exact.
  yes = isreal(x) && ~isa(x, 'single') && ~any(x ~= fix(x) | abs(x) >= 67108864);
end
