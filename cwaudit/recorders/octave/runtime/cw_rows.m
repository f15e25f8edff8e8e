function x = cw_rows(varargin)
  if any(cellfun('isobject', varargin))
    x = vertcat(varargin{:});
  else
    x = varargin{1};
    for k = 2:nargin, x = [x; varargin{k}]; end  % Unlike vertcat, this pads text.
  end
end
