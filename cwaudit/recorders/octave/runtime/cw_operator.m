function c = cw_operator(site, name, a, b)
  % An arithmetic operator. It is cw_compute, with short cuts for a paused recording and for counters.
  global cw_tape
  if ++cw_tape.reports < cw_tape.first
    c = feval(name, a, b);
    cw_tape.skipped += numel(c);
  elseif isobject(a) || isobject(b)
    [values, cells] = cw_split({a, b});
    if isobject(values{1}) || isobject(values{2})
      c = feval(name, a, b);
    elseif isfloat(c = feval(name, values{:}))
      c = cw_write(name, site, {c}, values, cells){1};
    end
  elseif isfloat(c = feval(name, a, b))
    % On scalars below 2^26, rounding cannot make a fraction whole, unless a power underflows.
    if isscalar(a) && isscalar(b) && isa(c, 'double') && (c ~= 0 || b >= 0)
      is_counting = cw_is_small([a, b, c]);
    else
      is_counting = isfield(cw_tape.counting, name) && isa(c, 'double') && cw_is_small([a(:); b(:); c(:)]);
    end
    if ~is_counting
      [values, cells] = cw_split({a, b});
      c = cw_write(name, site, {c}, values, cells){1};
    end
  end
end
