function run = hifoo_py_run (args, seed, outputs, warm_up)
  % One seeded and timed call of hifoo for so many outputs. An error is returned, not raised.
  % The calls in warm_up come first, once a session and off the clock.
  persistent is_warm = false;
  if ~is_warm
    is_warm = true;
    for i = 1:numel (warm_up)
      try
        K = hifoo (warm_up{i}{:});
      end
    end
  end
  names = {'K', 'f', 'viol', 'loc'};
  values = cell (1, outputs);
  run = struct ('error', '');
  rand ('state', seed);
  randn ('state', seed);
  cpu = cputime ();
  wall = tic ();
  try
    [values{:}] = hifoo (args{:});
  catch failure
    run.error = ['error: ' failure.message];
  end
  run.seconds = toc (wall);
  run.cpu_seconds = cputime () - cpu;
  if isempty (run.error)
    run.outputs = cell2struct (values, names(1:outputs), 2);
  end
end
