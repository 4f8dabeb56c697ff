function [A, B1, B, C1, C, D11, D12, D21, nx, nw, nu, nz, ny] = COMPleib(name)
% A stand-in with the calling convention of COMPleib, and plants of our own.
[A, B1, B, C1, C, D11, D12, D21, nx, nw, nu, nz, ny] = deal([]);
switch name
    case 'TOY2'
        A = [0 1; -1 0];
    case 'TOY10'
        A = spdiags(ones(10, 1) * [1 -2 1], -1:1, 10, 10);
    case 'LOST'
        load lost_data
    otherwise
        return
end
nx = size(A, 1); nw = nx; nu = 1; nz = nx + 1; ny = 1;
B1 = eye(nx); B = [zeros(nx - 1, 1); 1];
C1 = eye(nz, nx); C = B';
D11 = zeros(nz, nw); D12 = [zeros(nx, 1); 1]; D21 = zeros(ny, nw);
end
