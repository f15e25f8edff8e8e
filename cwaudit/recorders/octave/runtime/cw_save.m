function cw_save(varargin)
  % `save`, in a frame that holds just the variables of the struct that comes first.
  save(unpacked(varargin{:}){:});
end

function words = unpacked(variables, varargin)
  evalin('caller', 'clear varargin');
  for [value, name] = variables
    if ~strncmp(name, 'cw_', 3), assignin('caller', name, value); end
  end
  words = varargin;
end
