function P = with_own_compleib(P)
% Look names up in the user's COMPleib.m, if one comes before ours on the path.
% A name that it does not know is left to the store, which can suggest others.
if iscell(P)
    P = cellfun(@with_own_compleib, P, 'UniformOutput', false);
    return
end
if ~ischar(P) || size(P, 1) ~= 1 || isempty(regexp(P, '^\w\w+$', 'once'))
    return
end
found = which('COMPleib');
if isempty(found) || exist(fullfile(fileparts(found), 'private', 'call_python.m'), 'file')
    return
end
try
    [A, B1, B2, C1, C2, D11, D12, D21] = COMPleib(upper(P));
catch
    return
end
if ~isempty(A)
    P = struct('A', A, 'B1', B1, 'B2', B2, 'C1', C1, 'C2', C2, 'D11', D11, 'D12', D12, 'D21', D21);
end
end
