function results = cw_elsewhere(folder, name, wanted, given, call = name)
  % A call from another folder than the mirror's; by default from the one where the plain call ran.
  global cw_tape
  if isempty(folder), folder = cw_tape.home; end
  [here, site] = deal(pwd(), cw_site());
  cw_cd(folder);
  unwind_protect
    results = cw_compute(name, wanted, given, site, call);
  unwind_protect_cleanup
    cw_cd(here);
  end_unwind_protect
end
