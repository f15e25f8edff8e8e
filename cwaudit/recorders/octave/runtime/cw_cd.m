function cw_cd(folder)
  % Octave would give the last folder's private functions to one that has none. Ours has an empty set of them.
  cd(getenv('CWAUDIT_FOLDER'));
  cd(folder);
end
