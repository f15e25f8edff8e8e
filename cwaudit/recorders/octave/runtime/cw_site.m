function site = cw_site()
  % The innermost line of the user's. Stand-ins are written on line 1, and a copy's lines are one further down.
  global cw_tape
  site = '';
  for frame = dbstack(2, '-completenames')'
    if frame.line > 1 && strncmp(frame.file, cw_tape.root, numel(cw_tape.root))
      site = sprintf('%s:%d', frame.file, frame.line - 1);
      return
    end
  end
end
