function pin_hifoo(folder)
% Make the name hifoo mean folder/hifoo.m, even if a script puts the original first on the path
% or runs in the original's folder. A function defined by eval outranks both, and once it is
% locked it survives `clear all`.
previous = cd(folder);
ours = @hifoo;
manual = regexprep(get_help_text([folder filesep() 'hifoo.m']), '([^\n]*)\n', '%$1\n');
cd(previous);
eval(strjoin({
    'function varargout = hifoo(varargin)'
    manual
    '    persistent ours'
    '    if isempty(ours)'
    '        ours = varargin{1};'
    '        mlock();'
    '    else'
    '        [varargout{1:max(nargout, 1)}] = ours(varargin{:});'
    '    end'
    'end'}', "\n"));
hifoo(ours);
end
