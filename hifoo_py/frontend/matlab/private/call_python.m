function reply = call_python(request)
% Hand a request to hifoo_py.frontend.bridge through a folder of this call's own, and pass on
% its progress, warnings and errors.
folder = tempname();
[made, problem] = mkdir(folder);
if ~made || ~isempty(problem)
    error('hifoo:bridge', 'hifoo: cannot create the folder %s: %s', folder, problem);
end
cleanup = onCleanup(folder_remover(folder));
request.format_version = 1;
save(fullfile(folder, 'request.mat'), '-v6', '-struct', 'request');

python = find_python();
% -P keeps the user's own .py files, in the current folder, from shadowing Python's modules.
command = [quoted(python) ' -P -u -m hifoo_py.frontend.bridge ' quoted(folder)];
if ispc
    command = ['"' command '"'];
elseif is_octave()
    command = ['exec ' command];
else
    % MATLAB puts its own C++ and Fortran libraries first, where they would replace SciPy's.
    kept = strsplit(getenv('LD_LIBRARY_PATH'), pathsep);
    kept = strjoin(kept(~strncmp(kept, matlabroot, numel(matlabroot))), pathsep);
    command = ['env LD_LIBRARY_PATH=' quoted(kept) ' ' command];
end
run_aloud(command);

answer = fullfile(folder, 'reply.mat');
if ~exist(answer, 'file')
    error('hifoo:bridge', ['hifoo: Python (%s) ended without an answer. If it lacks hifoo-py, ' ...
        'name the right one with setenv(''HIFOO_PYTHON'', ''/path/to/python'')'], python);
end
reply = load(answer);
for k = 1:numel(reply.warnings)
    warning('hifoo:warning', 'hifoo: %s\n', decoded(reply.warnings{k}));
end
if isfield(reply, 'error')
    error(reply.error.identifier, 'hifoo: %s', decoded(reply.error.message));
end
end

function run_aloud(command)
% Output passes through our own stream, so that diary and evalc see it.
if ~is_octave()
    system(command, '-echo');
    return
end
pipe = popen(command, 'r');
closer = onCleanup(@() pclose(pipe));
% fgets would look past each line's end, and so show every line one line late.
while true
    letter = fread(pipe, 1, '*char');
    if isempty(letter)
        break
    end
    fputs(stdout, letter);
    if letter == 10
        fflush(stdout);
    end
end
end

function text = quoted(text)
if ispc
    text = ['"' text '"'];
else
    text = ['''' strrep(text, '''', '''\''''') ''''];
end
end

function text = decoded(bytes)
if is_octave()
    text = char(bytes);
else
    text = native2unicode(bytes, 'UTF-8');
end
end

function remover = folder_remover(folder)
% Built here so that the handle holds no reference to the caller's variables.
remover = @() remove_folder(folder);
end

function remove_folder(folder)
if is_octave()
    confirm_recursive_rmdir(false, 'local');
end
[~, ~] = rmdir(folder, 's');
end
