function cw_room(count)
  % Ends the recording unless it can hold so many more numbers. A sparse matrix takes as many as a full one.
  global cw_tape
  if count > cw_tape.room || cw_tape.reports > cw_tape.last
    cw_tape.refusal = {'full'};
    error('cwaudit:full', 'the tape is full');
  end
end
