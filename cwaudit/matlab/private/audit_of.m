function audit = audit_of(command, inputs, flags)
% Saves each field of INPUTS to a file, runs the command on those, and returns its JSON.
folder = tempname();
mkdir(folder);
names = fieldnames(inputs)';
files = fullfile(folder, [strcat(names, '.mat'), {'audit.json'}]);
cleanup = onCleanup(@() remove(folder, files));
for k = 1:numel(names)
    arrays = inputs.(names{k});
    save('-v7', files{k}, '-struct', 'arrays');
end

program = getenv('CWAUDIT');
if isempty(program)
    program = 'cwaudit';
end
words = [{program, command}, files(1:end - 1), {'--json', files{end}}, flags];
[~, output] = system([strjoin(cellfun(@quoted, words, 'UniformOutput', false), ' '), ' 2>&1']);
if ~exist(files{end}, 'file')
    error('cwaudit:failed', '%s', strtrim(output));
end
audit = jsondecode(fileread(files{end}));
end

function text = quoted(word)
if isnumeric(word)
    text = strtrim(sprintf('%.17g ', word));
elseif ispc()
    text = ['"', strrep(char(word), '"', '""'), '"'];
else
    text = ['''', strrep(char(word), '''', '''\'''''), ''''];
end
end

function remove(folder, files)
for k = 1:numel(files)
    if exist(files{k}, 'file')
        delete(files{k});
    end
end
rmdir(folder);
end
