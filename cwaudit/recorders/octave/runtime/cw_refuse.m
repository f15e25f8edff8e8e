function varargout = cw_refuse(what, site = '')
  global cw_tape
  if isempty(site), site = cw_site(); end
  cw_tape.refusal = {'refused', what, site};
  error('cwaudit:refused', '%s cannot be recorded', what);
end
