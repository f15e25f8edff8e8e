function results = cw_write(name, site, results, values, cells)
  % Writes a record as reading.py describes it, and gives the results as traced arrays with new cells.
  global cw_tape
  count = numel(results);
  values = [results, values];
  cells = [results, cells];
  cw_room(2 * sum(cellfun('prodofsize', values)));
  head = double([name, '|', site])';
  record = [numel(head); count; numel(values) - count; head];
  for k = 1:numel(values)
    x = values{k};
    if k <= count
      cells{k} = zeros(size(x));
      cells{k}(:) = cw_tape.cells + (1:numel(x));
      cw_tape.cells += numel(x);
      results{k} = traced(x, cells{k});
    elseif ~(isnumeric(x) || islogical(x) || ischar(x))
      x = '?';
      cells{k} = 0;
    end
    kind = ischar(x) + 2 * iscomplex(x) + 4 * isa(x, 'single');
    record = [record; kind; ndims(x); size(x)'; full(real(double(x(:)))); cells{k}(:)];
  end
  cw_tape.room -= numel(record);
  fwrite(cw_tape.file, record, 'double');
end
