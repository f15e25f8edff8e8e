function varargout = cw_evalin(varargin)
  cw_refuse('evalin');
end
