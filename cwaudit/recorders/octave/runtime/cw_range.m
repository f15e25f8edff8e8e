function range = cw_range(site, first, step, last)
  % The end only decides how many entries there are. A range without an end cannot be stored.
  if nargin < 4, last = step; step = 1; end
  if isobject(last), last = cw_plain(last); end
  if isobject(first) || isobject(step)
    range = cw_compute('colon', 1, {first, step, last}, site){1};
    return
  end
  if isinf(last), last = first + sign(last) * 2^52; end
  if nargin < 4, range = first:last; else, range = first:step:last; end
end
