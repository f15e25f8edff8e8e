function results = cw_map(name, wanted, callee, varargin)
  % Octave's functions that call another. They would refuse to collect objects in an array.
  results = cell(1, wanted);
  switch name
    case 'str2func'
      results = {callee};
    case {'feval', 'bsxfun'}  % The operators broadcast by themselves.
      [results{1:wanted}] = callee(varargin{:});
    case 'structfun'
      results = cw_map('cellfun', wanted, callee, struct2cell(varargin{1}), varargin{2:end});
      for k = find(cellfun('isclass', results, 'cell')), results{k} = cell2struct(results{k}, fieldnames(varargin{1})); end
    otherwise
      if any(strcmp(func2str(callee), {'isclass', 'prodofsize', 'size'})) && strcmp(name, 'cellfun') && nargin < 6
        results = {cellfun(func2str(callee), cw_split(varargin{1}), varargin{2:end})};
      else
        results = mapped(strcmp(name, 'arrayfun'), wanted, callee, varargin);
      end
  end
end

function results = mapped(is_array, wanted, callee, given)
  [options, is_uniform] = deal({}, true);
  while numel(given) > 2 && ischar(given{end - 1})
    if strncmpi(given{end - 1}, 'un', 2), is_uniform = given{end}; else, options = given(end - 1:end); end
    given(end - 1:end) = [];
  end
  if is_array, given = cellfun(@num2cell, given, 'UniformOutput', false); end
  results = cell(1, wanted);
  [results{1:wanted}] = cellfun(callee, given{:}, 'UniformOutput', false, options{:});
  for k = 1:numel(results) * is_uniform
    results{k} = reshape([results{k}{:}], size(results{k}));
  end
end
