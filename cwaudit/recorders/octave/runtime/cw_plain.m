function x = cw_plain(x)
  x = cw_each(@(x) cw_split({x}){1}, x);
end
