function answer = cw_ask(varargin)
  % Hands some texts to cwaudit, and waits for its answer. The line that it prints is the signal.
  folder = getenv('CWAUDIT_FOLDER');
  file = fopen([folder, filesep(), 'said'], 'w');
  for text = varargin, fwrite(file, [text{1}, "\0"]); end
  fclose(file);
  fputs(stdout(), ["\n", getenv('CWAUDIT_SIGNAL'), "\n"]);
  fflush(stdout());
  if isempty(fread(stdin(), 1)), exit(); end
  file = fopen([folder, filesep(), 'told']);
  answer = fread(file, [1, Inf], 'uint8=>char');
  fclose(file);
end
