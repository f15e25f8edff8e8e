function yes = cw_is_object(x)
  yes = isobject(x) && ~cw_is_traced(x);
end
