function cw_found = cw_load(cw_wanted, varargin)
  % What `load` gives; or if no result is wanted, a struct of the variables that it sets.
  if cw_wanted, cw_found = load(varargin{:}); return; end
  load(varargin{:});
  for cw_name = setdiff(who(), {'cw_wanted', 'varargin'})'
    cw_found.(cw_name{1}) = eval(cw_name{1});
  end
end
