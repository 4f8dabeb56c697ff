function [A, B1, B, C1, C, D11, D12, D21, nx, nw, nu, nz, ny] = COMPleib(name)
%COMPLEIB  A plant from hifoo-py's store of COMPleib, which `hifoo compleib import` fills.
%   [A, B1, B, C1, C, D11, D12, D21, NX, NW, NU, NZ, NY] = COMPLEIB(NAME)

request.command = 'COMPleib';
request.name = plain_data(name, 'the name');
reply = call_python(request);
[A, B1, B, C1, C, D11, D12, D21, nx, nw, nu, nz, ny] = reply.outputs{:};
end
