function x = cw_negated(site, x)
  if isobject(x), x = cw_compute('uminus', 1, {x}, site){1}; else, x = -x; end
end
