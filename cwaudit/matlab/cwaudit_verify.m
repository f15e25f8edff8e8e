function audit = cwaudit_verify(model, solver, varargin)
%CWAUDIT_VERIFY Prove a solver's rounding error, and find the line that loses its digits.
%   AUDIT = CWAUDIT_VERIFY(MODEL, @SDA) takes a struct of named arrays and a function that has a file of its own,
%   and returns the audit's JSON as a struct, with the fields verdict, findings and algorithm. Further arguments
%   are the flags of `cwaudit verify`, as in CWAUDIT_VERIFY(MODEL, @SDA, '--as', 'Psi').
%
%   The function is run in a new process of GNU Octave, which sees the folders that you have added to the path.
%   The program is the one in the environment variable CWAUDIT, or else cwaudit on the path.
if ~isstruct(model) || ~(isa(solver, 'function_handle') || ischar(solver))
    error('cwaudit:input', 'The model must be a struct of named arrays, and the solver a function such as @sda.');
end
if ~ischar(solver)
    solver = func2str(solver);
end
file = '';
if ~isempty(regexp(solver, '^[\w.]+$', 'once'))
    file = which(solver);
end
if ~endsWith(char(file), '.m')
    error('cwaudit:input', 'The solver %s must be a function with a .m file of its own.', solver);
end

folders = strsplit(path(), pathsep());
flags = {'--solver', file};
if exist('OCTAVE_VERSION', 'builtin')
    folders = setdiff(folders, [{'.'}, strsplit(feval('__pathorig__'), pathsep())], 'stable');
    octave = fullfile(OCTAVE_EXEC_HOME(), 'bin', 'octave-cli');
    if exist(octave, 'file')
        flags = [flags, {'--octave', octave}];
    end
else
    folders = folders(~startsWith(folders, [matlabroot(), filesep()]));
end
before = getenv('OCTAVE_PATH');
cleanup = onCleanup(@() setenv('OCTAVE_PATH', before));
setenv('OCTAVE_PATH', strjoin(folders, pathsep()));
audit = audit_of('verify', struct('model', model), [flags, varargin]);
end
