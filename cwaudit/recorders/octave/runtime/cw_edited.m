function code = cw_edited(code, prefix = '')
  % Code that was made at run time, or a cell array of it, with the edits that files get.
  if iscell(code), code = cellfun(@cw_edited, code, 'UniformOutput', false); return; end
  if ~strncmp(code, '@', 1), code = [prefix, code]; end
  answer = cw_ask('edit', cw_site(), code);
  if isscalar(answer), cw_refuse('eval, whose text could not be parsed,'); end
  if answer(1) == '+', rehash(); end
  code = answer(2:end);
end
