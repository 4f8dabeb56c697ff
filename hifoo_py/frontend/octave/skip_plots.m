function skip_plots(folder, own)
% Without a graphics toolkit, a script's first plot would end it before its results are printed or
% saved. So shadow the plotting functions, in the new folder, by ones that draw nothing and give
% NaN for a handle. The folders in the cell own, with the script's functions, stay ahead of it.
if ~isempty(available_graphics_toolkits())
    return
end
drawing = ['figure subplot axes gca gcf clf cla newplot hold grid box title xlabel ylabel zlabel ' ...
    'legend text annotation xticks yticks xticklabels yticklabels linkaxes plot plot3 line ' ...
    'semilogx semilogy loglog stairs stem scatter bar area fill patch errorbar contour contourf ' ...
    'surf mesh imagesc colorbar colormap view print saveas savefig axis xlim ylim zlim sgrid ' ...
    'sgtitle xline yline tiledlayout nexttile yyaxis exportgraphics'];
% These compute if they are asked for results, and draw if they are not.
responses = 'step impulse initial ramp lsim bode bodemag sigma nyquist nichols margin pzmap rlocus';
notice = ['warning("hifoo:plots", "hifoo: Octave has no graphics toolkit here, so plots are ' ...
    'skipped. Install gnuplot for them\n"); warning("off", "hifoo:plots");'];
mkdir(folder);
for name = strsplit(drawing)
    shadow(folder, name{1}, [notice 'varargout = num2cell(NaN(1, nargout));']);
end
for name = strsplit(responses)
    setappdata(0, ['hifoo_' name{1}], str2func(name{1}));
    shadow(folder, name{1}, ['if ~nargout, ' notice 'return, end, ' ...
        '[varargout{1:nargout}] = feval(getappdata(0, "hifoo_' name{1} '"), varargin{:});']);
end
for name = {'get', 'set'}
    shadow(folder, name{1}, ['if nargin && isnumeric(varargin{1}) && any(isnan(varargin{1}(:))), ' ...
        'varargout = num2cell(NaN(1, nargout)); return, end, ' ...
        '[varargout{1:nargout}] = builtin("' name{1} '", varargin{:});']);
end
shadow(folder, 'close', '');
warning('off', 'Octave:shadowed-function', 'local');
addpath(own{:}, folder);
end

function shadow(folder, name, body)
file = fopen([folder filesep() name '.m'], 'w');
fprintf(file, 'function varargout = %s(varargin)\n%s\nend\n', name, body);
fclose(file);
end
