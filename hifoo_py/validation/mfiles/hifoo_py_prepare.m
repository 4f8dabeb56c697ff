function versions = hifoo_py_prepare (folders)
  % Put the folders first on the path and load the control package, whose version is '' if absent.
  crash_dumps_octave_core (false);
  sighup_dumps_octave_core (false);
  sigterm_dumps_octave_core (false);
  warning ('off', 'all');
  versions = struct ('octave', version (), 'control', '');
  found = pkg ('list', 'control');
  if ~isempty (found)
    pkg ('load', 'control');
    versions.control = found{1}.version;
  end
  addpath (folders{:}, '-begin');
end
