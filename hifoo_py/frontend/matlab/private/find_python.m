function python = find_python()
% HIFOO_PYTHON; else the Python of the environment that holds this folder; else the one that
% `hifoo path` noted here; else the first on the search path.
python = getenv('HIFOO_PYTHON');
if ~isempty(python)
    return
end
here = fileparts(mfilename('fullpath'));
candidates = {};
prefix = regexprep(here, '[\\/][Ll]ib(64)?[\\/](python[^\\/]*[\\/])?site-packages[\\/].*$', '');
if ~strcmp(prefix, here)
    version = regexp(here(numel(prefix):end), 'python[\d.]+', 'match', 'once');
    candidates = {fullfile(prefix, 'bin', version), fullfile(prefix, 'bin', 'python3'), ...
        fullfile(prefix, 'Scripts', 'python.exe'), fullfile(prefix, 'python.exe')};
end
note = fullfile(here, 'python.txt');
if exist(note, 'file') == 2
    candidates{end + 1} = fileread(note);
end
for k = 1:numel(candidates)
    if exist(candidates{k}, 'file') == 2
        python = candidates{k};
        return
    end
end
if ispc
    python = 'python';
else
    python = 'python3';
end
end
