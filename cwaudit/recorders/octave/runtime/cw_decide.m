function results = cw_decide(name, wanted, given)
  % Sizes, comparisons, whole parts and printing.
  values = cw_split(given);
  results = cell(1, wanted);
  [results{1:wanted}] = feval(name, values{:});
  if wanted == 3 && strcmp(name, 'find')  % Its third result holds entries.
    results{3} = reshape(given{1}(sub2ind(size(values{1}), results{1:2})), size(results{3}));
  end
end
