function x = cw_literal(x)
  global cw_tape
  if cw_tape.reports >= cw_tape.first && isfloat(x) && ~(x == fix(x) && abs(x) < 2^53)
    x = traced(x, -1);
  end
end
