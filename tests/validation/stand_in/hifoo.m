function [K, f, viol, loc] = hifoo (varargin)
  % A stand-in for the original, for one control and one measurement. It returns the gain
  % -options.evaldist, claims f = options.normtol, and misbehaves as options.nrand says.
  args = varargin;
  options = struct ('nrand', 1, 'evaldist', 1, 'normtol', 0);
  for [value, name] = args{end}
    options.(name) = value;
  end
  here = fileparts (mfilename ('fullpath'));
  save ('-v7', fullfile (here, 'arguments.mat'), 'args');
  K = struct ('a', [], 'b', zeros (0, 1), 'c', zeros (1, 0), 'd', -options.evaldist);
  f = options.normtol;
  switch options.nrand
    case 2
      error ('the stand-in gave up');
    case 3  % Hang, with a child.
      child = system ('exec sleep 600', false, 'async');
      dlmwrite (fullfile (here, 'pids.part'), [getpid(), child], 'precision', '%d');
      rename (fullfile (here, 'pids.part'), fullfile (here, 'pids'));
      pause (600);
    case 4
      kill (getpid (), 9);
    case 5
      K.d = NaN;
    case 6
      K.d = -rand () - abs (randn ());
    case 7
      start = cputime ();
      while cputime () - start < options.cpumax
      end
      error ('an internal error');
    case 8
      return  % without viol and loc
    case 9
      K.d = [1, 2];
    case 10
      f = 2i;
  end
  viol = zeros (1, 0);
  loc = struct ('dnorm', 0, 'evaldist', 0);
end
