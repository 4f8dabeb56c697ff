function found = hinfsyn_then_reduce (P, order)
  % Controllers of the given order, from Octave's full-order hinfsyn and controller reduction.
  %
  % Most COMPleib plants break the rank conditions of hinfsyn, so u gets a small weight in z and y
  % a little noise, at several sizes. Each design is reduced by three methods. The caller keeps the
  % best, as a user would.
  start = cputime ();
  [ny, nu] = size (P.D22);  [nz, nw] = size (P.D11);  n = rows (P.A);
  G = ss (P.A, P.B2, P.C2, P.D22);
  controllers = {};
  for small = [1e-1, 1e-2, 1e-3]
    B = [P.B1, small * eye(n), zeros(n, ny), P.B2];
    C = [P.C1; small * eye(n); zeros(nu, n); P.C2];
    D = [P.D11, zeros(nz, n + ny), P.D12
         zeros(n, nw + n + ny + nu)
         zeros(nu, nw + n + ny), small * eye(nu)
         P.D21, zeros(ny, n), small * eye(ny), P.D22];
    try
      K = hinfsyn (ss (P.A, B, C, D), ny, nu);
    catch
      continue
    end
    % btaconred and spaconred weigh the reduction by the loop; their default is positive feedback.
    for reduce = {@() btaconred(G, K, order), @() spaconred(G, K, order), @() spamodred(K, order)}
      try
        [a, b, c, d] = ssdata (reduce{1} ());
        if rows (a) <= order
          controllers{end + 1} = struct ('a', a, 'b', b, 'c', c, 'd', d);
        end
      end
    end
  end
  found = struct ('controllers', {controllers}, 'seconds', cputime () - start);
end
