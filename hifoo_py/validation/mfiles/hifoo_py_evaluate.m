function found = hifoo_py_evaluate (specs, K, Ts)
  % Each spec's unweighted measure and its loop's stability margin, by Octave's norm and eig.
  % The loop is closed here too, so that no step is shared with the Python side.
  found = struct ('values', Inf (1, numel (specs)), 'margins', -Inf (1, numel (specs)));
  for i = 1:numel (specs)
    spec = specs{i};
    if isfield (spec, 'plant')
      [A, B, C, D] = close_loop (spec.plant, K);
    else
      [A, B, C, D] = deal (K.a, K.b, K.c, K.d);
    end
    if all (isfinite ([A(:); B(:); C(:); D(:)]))
      try
        found.margins(i) = stability_margin (A, Ts);
        found.values(i) = measure (spec, A, B, C, D, Ts);
      catch failure
        found.error = failure.message;  % oct2py garbles an error that is raised this deep
      end
    end
  end
end

function value = stability_margin (A, Ts)
  % The distance to instability. A pole within rounding of the boundary lies on it.
  value = (Ts ~= 0) - edge (A, Ts);
  if ~isempty (A) && abs (value) <= 4 * eps * norm (balance (A), 1)
    value = 0;
  end
end

function [A, B, C, D] = close_loop (P, K)
  n = rows (P.A);  k = rows (K.a);  [nz, nw] = size (P.D11);
  % u and y as maps of the plant's states, the controller's states and w
  u = (eye (rows (K.d)) - K.d * P.D22) \ [K.d * P.C2, K.c, K.d * P.D21];
  if rcond (eye (rows (K.d)) - K.d * P.D22) == 0
    u(:) = NaN;
  end
  y = [P.C2, zeros(rows (P.C2), k), P.D21] + P.D22 * u;
  dx = [[P.A, zeros(n, k), P.B1] + P.B2 * u; [zeros(k, n), K.a, zeros(k, nw)] + K.b * y];
  z = [P.C1, zeros(nz, k), P.D11] + P.D12 * u;
  x = 1:n + k;  w = n + k + (1:nw);
  [A, B, C, D] = deal (dx(:, x), dx(:, w), z(:, x), z(:, w));
  % What is left of a feedthrough that the controller cancels is rounding.
  d = (eye (rows (K.d)) - K.d * P.D22) \ K.d;
  terms = abs (P.D11) + abs (P.D12) * abs (d) * abs (P.D21);
  if all (abs (D(:)) <= 1e-11 * max ([terms(:); 0]))
    D(:) = 0;
  end
end

function value = measure (spec, A, B, C, D, Ts)
  switch spec.measure
    case 'hinf'
      value = system_norm (A, B, C, D, Ts, Inf);
      if spec.parameter > 0
        value = value + spec.parameter * resolvent_peak (A, Ts);
      end
    case 'h2'
      value = system_norm (A, B, C, D, Ts, 2);
    case 'radius'
      value = resolvent_peak (A, Ts);
    case 'abscissa'
      value = edge (A, Ts);
    case 'pseudospectral'
      value = pseudospectral_edge (A, Ts, spec.parameter);
    case 'damping'
      s = continuous_poles (A, Ts);
      value = max ([-Inf; cos(arg (s)) .* (s ~= 0)]);
    case 'modulus'
      value = max ([-Inf; abs(continuous_poles (A, Ts))]);
  end
end

function value = edge (A, Ts)
  % The spectral abscissa; in discrete time, the spectral radius.
  if Ts == 0
    value = max ([-Inf; real(eig (A))]);
  else
    value = max ([-Inf; abs(eig (A))]);
  end
end

function s = continuous_poles (A, Ts)
  s = eig (A);
  if Ts ~= 0
    s = complex (log (abs (s)) / abs (Ts), arg (s) / abs (Ts));
  end
end

function value = system_norm (A, B, C, D, Ts, kind)
  % Octave's norm is the L-infinity norm of an unstable system, and good to 1% unless told.
  if stability_margin (A, Ts) <= 0 || (kind == 2 && Ts == 0 && any (D(:)))
    value = Inf;
  elseif isempty (A) && kind == 2
    value = norm (D, 'fro');
  elseif isempty (A)
    value = norm (D);
  else
    [T, A] = balance (A, 'noperm');
    sys = ss (A, T \ B, C * T, D, Ts);
    if kind == 2
      value = norm (sys, 2);
    else
      value = max (norm (sys, Inf, 1e-10), swept_peak (sys.a, sys.b, sys.c, D, Ts));
    end
  end
end

function value = swept_peak (A, B, C, D, Ts)
  % The highest gain on a grid, refined. Octave's norm can miss a flat peak; neither errs high.
  value = 0;
  if rows (A) > 200
    return
  end
  warning ('off', 'Octave:nearly-singular-matrix', 'local');
  rates = abs (continuous_poles (A, Ts ~= 0));
  rates = [rates(isfinite (rates) & rates > 0); 1];
  grid = linspace (log (min (rates) / 10), log (max (rates) * 10), 80);
  if Ts == 0
    point = @(t) 1i * exp (t);
  else
    point = @(t) exp (1i * min (exp (t), pi));
  end
  gain = @(t) norm (C * ((point (t) * eye (rows (A)) - A) \ B) + D);
  [value, i] = max (arrayfun (gain, grid));
  [~, top] = fminbnd (@(t) -gain (t), grid(max (i - 1, 1)), grid(min (i + 1, end)));
  value = max (value, -top);
end

function value = resolvent_peak (A, Ts)
  I = full (eye (rows (A)));
  value = system_norm (A, I, I, 0 * I, Ts, Inf);
end

function x = pseudospectral_edge (A, Ts, epsilon)
  % The line (circle) beyond the spectrum on which the resolvent's peak is 1 / epsilon.
  x = edge (A, Ts);
  if epsilon == 0 || isempty (A)
    return
  end
  if Ts == 0
    excess = @(x) 1 / resolvent_peak (A - x * eye (rows (A)), Ts) - epsilon;
  else
    excess = @(x) x / resolvent_peak (A / x, Ts) - epsilon;
  end
  x = fzero (excess, [x + epsilon / 2, norm(A) + 2 * epsilon], optimset ('TolX', 1e-13));
end
