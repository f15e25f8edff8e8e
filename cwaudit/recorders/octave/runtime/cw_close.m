function status = cw_close(file)
  % The tape is no file of the user's.
  global cw_tape
  if ischar(file), file = setdiff(fopen('all'), cw_tape.file); else, file = cw_plain(file); end
  status = min([0, arrayfun(@fclose, file(:)')]);
end
