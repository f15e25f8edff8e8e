function codes = cw_edited(codes, prefix = '')
  % Texts of code that were made at run time, with the edits that files get. A stand-in runs them in its caller's frame.
  global cw_tape
  caller = dbstack(2, '-completenames')(1);
  % Only from a copy's frame do names lead to the stand-ins.
  if ~strncmp(caller.file, cw_tape.root, numel(cw_tape.root)), cw_refuse('code that is passed on as text'); end
  for k = 1:numel(codes)
    if ~strncmp(codes{k}, '@', 1), codes{k} = [prefix, codes{k}]; end
    answer = cw_ask('edit', cw_site(), codes{k});
    if isscalar(answer), cw_refuse('eval, whose text could not be parsed,'); end
    if answer(1) == '+', rehash(); end
    codes{k} = answer(2:end);
  end
end
