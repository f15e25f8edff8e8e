function cw_serve()
  % Makes the calls in each request.mat, and saves their results. solvers/octave_host.py is the other end.
  mlock();
  crash_dumps_octave_core(false);
  % Ordinary MATLAB code sets these off.
  for id = {'possible-matlab-short-circuit', 'possible-matlab-short-circuit-operator', 'shadowed-function', ...
            'legacy-function', 'deprecated-syntax', 'data-file-in-path', 'function-name-clash'}
    warning('off', ['Octave:', id{1}]);
  end
  warning('off', 'octave:get_input:invalid_utf8');
  warning('off', 'backtrace');
  usual = path();
  reply = {'ready', version()};
  while true
    cw_ask(reply{:});
    request = cw_each(@as_text, load(in_folder('request.mat')));
    prepare(request, usual);
    try
      reply = served(request);
    catch fault
      sites = arrayfun(@(x) sprintf('%s:%d', x.file, x.line), fault.stack, 'UniformOutput', false);
      reply = [{'error', fault.identifier, fault.message}, sites(:)'];
    end
    reply = finished(reply);
  end
end

function x = as_text(x)
  if isa(x, 'uint8'), x = char(x); end
end

function file = in_folder(name)
  file = [getenv('CWAUDIT_FOLDER'), filesep(), name];
end

function prepare(request, usual)
  % No call finds what an earlier one left in a global or persistent variable, or on the path.
  persistent wanted made
  if ~isequal({wanted, made}, {request.path, path()})
    added = setdiff(strsplit(path(), pathsep()), strsplit(usual, pathsep()));
    cd(getenv('CWAUDIT_FOLDER'));
    if ~isempty(added), rmpath(added{:}); end
    if ~isempty(request.path), addpath(request.path{:}); end
    wanted = request.path;
    made = path();
  end
  if ~strcmp(pwd(), request.folder), cw_cd(request.folder); end
  forget();
end

function forget()
  clear('-all');
end

function reply = served(request)
  global cw_tape
  if isfield(request, 'tape')
    cw_tape = request.tape;
    cw_tape.file = fopen(in_folder('tape'), 'w', 'ieee-le');
    traced([], [], cw_tape.classes);
  end
  [outputs, seconds, warned] = deal(struct(), 0, '');
  for call = request.calls
    [given, names, wanted] = call{1}{:};
    if isfield(request, 'tape') && cw_tape.first == 0
      for k = 1:numel(names), given{k} = cw_each(@(x) as_given(x, names{k}), given{k}); end
    end
    results = cell(size(wanted));
    lastwarn('');
    started = tic();
    [results{:}] = feval(request.name, given{:});
    seconds += toc(started);
    if ~isempty(lastwarn()), warned = 'warned'; end
    for k = 1:numel(wanted), outputs.(wanted{k}) = filled(results{k}); end
  end
  store('result.mat', cw_each(@(x) as_saved(cw_split({x}){1}), outputs));
  if isfield(request, 'tape'), store('cells.mat', cw_each(@cells_of, outputs)); end
  reply = {'done', sprintf('%.17g', seconds), warned, path(), __pathorig__()};
end

function x = filled(x)
  % A cell array for the iterates is often made longer than the run turns out to be.
  if iscell(x) && isvector(x)
    while numel(x) > 1 && isempty(x{end}), x(end) = []; end
  end
end

function x = as_given(x, name)
  % A whole number, such as a count of steps, stays plain.
  if isfloat(x) && ~(isscalar(x) && x == fix(x) && abs(x) < flintmax())
    x = cw_write(['given ', name], '', {x}, {}, {}){1};
  end
end

function x = as_saved(x)
  if isnumeric(x) || islogical(x), x = full(x); elseif ~ischar(x), x = class(x); end
end

function x = cells_of(x)
  [values, cells] = cw_split({x});
  x = as_saved(values{1});
  if ~ischar(x), x = cells{1}; end
end

function store(name, variables)
  save('-v6', in_folder(name), '-struct', 'variables');
end

function reply = finished(reply)
  % A refusal counts even if the user's code has caught it.
  global cw_tape
  if isstruct(cw_tape)
    if ~isempty(cw_tape.refusal), reply = cw_tape.refusal; end
    reply(end + (1:2)) = {sprintf('%d', cw_tape.reports), sprintf('%d', cw_tape.skipped)};
  end
  fclose('all');
end
