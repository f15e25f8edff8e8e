function results = cw_compute(name, wanted, given, site = '', call = name)
  % Any call of code that was not edited. Octave makes it on plain values, and reading.py follows it if it can.
  global cw_tape
  results = cell(1, wanted);
  if ++cw_tape.reports < cw_tape.first
    [results{1:wanted}] = feval(call, given{:});
    return
  end
  [values, cells] = cw_split(given(:)');
  is_traced = any(cellfun('isclass', given, 'traced'));
  for k = find(~(cellfun('isnumeric', values) | cellfun('isclass', values, 'char')))
    if isobject(values{k}) && ismethod(values{k}, name)  % The user's class, or one that only stores.
      [results{1:wanted}] = feval(call, given{:});
      return
    end
    is_traced = is_traced || isstruct(values{k});
    values{k} = cw_each(@(x) handed_over(name, x), values{k});
  end
  [results{1:wanted}] = feval(call, values{:});

  is_double = cellfun('isclass', results, 'double');
  if ~is_traced && isfield(cw_tape.counting, name) && all(is_double) ...
     && all(cellfun(@(x) ischar(x) || (~iscell(x) && cw_is_small(x(:))), [values, results]))
    return
  end
  if isempty(site), site = cw_site(); end
  others = find(~is_double);
  % A later result of these is a position.
  if wanted > 1 && any(strcmp(name, {'max', 'min', 'sort', 'sortrows', 'unique'})), is_double(2:end) = false; end
  if any(is_double) || is_traced
    results(is_double) = cw_write(name, site, results(is_double)(:)', values, cells);
  end
  for k = others, results{k} = cw_each(@(x) received(name, site, x), results{k}); end
end

function x = handed_over(name, x)
  if is_function_handle(x), x = @(varargin) called_back(name, x, varargin); else, x = cw_split({x}){1}; end
end

function varargout = called_back(name, callee, given)
  site = cw_site();
  given = cw_each(@(x) received(name, site, x), given);
  [varargout{1:nargout}] = callee(given{:});
  varargout = cw_plain(varargout);
end

function x = received(name, site, x)
  % No formula gives a value that has no operands, so it is a gap.
  x = cw_split({x}){1};
  if isfloat(x)
    x = cw_write(name, site, {x}, {'?'}, {0}){1};
  elseif is_function_handle(x)
    x = @(varargin) cw_compute(name, nargout, varargin, '', x){:};
  elseif (isobject(x) || isjava(x)) && ~isa(x, 'MException')
    cw_refuse(['an object from ', name]);
  end
end
