function value = plain_data(value, where)
% The value in terms of matrices, cells and structs alone, which any .mat writer stores alike.
% A model becomes struct('hifoo_model', ...) and a row of text struct('hifoo_text', its UTF-8).
if isa(value, 'lti') || isa(value, 'DynamicSystem')
    value = plain_models(value, where);
elseif isa(value, 'string')
    value = cellstr(value);
    if isscalar(value)
        value = value{1};
    end
    value = plain_data(value, where);
elseif ischar(value) && size(value, 1) == 1 && ~isempty(value)
    if ~is_octave()
        value = unicode2native(value, 'UTF-8');
    end
    value = struct('hifoo_text', uint8(value));
elseif iscell(value)
    for k = 1:numel(value)
        value{k} = plain_data(value{k}, sprintf('%s, entry %d', where, k));
    end
elseif isstruct(value) && isfield(value, 'MCOS')
    error('hifoo:input', ['hifoo: %s is a MATLAB object, which Octave''s load cannot decode. ' ...
        'Pass the name of its file instead, as in ''plant.mat:P'''], where);
elseif isstruct(value)
    names = fieldnames(value);
    for k = 1:numel(value)
        for n = 1:numel(names)
            value(k).(names{n}) = plain_data(value(k).(names{n}), [where ', field ' names{n}]);
        end
    end
elseif issparse(value)
    value = double(value);  % Octave saves sparse logical matrices in a form of its own
elseif isnumeric(value) || islogical(value) || ischar(value)
    value = full(value);  % and has storage classes for ranges and for eye(n)
elseif isempty(strfind(where, 'field'))
    error('hifoo:input', ...
        'hifoo: %s is a %s, but must be a matrix, text, a struct, a cell or a model', ...
        where, class(value));
else
    % Users keep all sorts of things in a plant's struct. If the field matters, its reader objects.
    value = plain_data(['a ' class(value)], where);
end
end

function models = plain_models(array, where)
if is_octave() || ndims(array) == 2
    models = plain_model(array, where);
    return
end
models = cell(1, nmodels(array));
for k = 1:numel(models)
    models{k} = plain_model(array(:, :, k), where);
end
end

function wrapped = plain_model(given, where)
try
    model = ss(given);
catch failure
    error('hifoo:input', 'hifoo: %s is a %s with no state-space form (%s)', ...
        where, class(given), failure.message);
end
[data.A, data.B, data.C, data.D, data.E, data.Ts] = dssdata(model);
data.InputGroup = get(given, 'InputGroup');
data.OutputGroup = get(given, 'OutputGroup');
if ~is_octave()  % whose models have no delays
    data.InputDelay = model.InputDelay;
    data.OutputDelay = model.OutputDelay;
    if any(model.InternalDelay)
        error('hifoo:input', ['hifoo: %s has internal delays (InternalDelay), but only input ' ...
            'and output delays are supported. Approximate them with pade'], where);
    end
end
wrapped.hifoo_model = plain_data(data, where);
end
