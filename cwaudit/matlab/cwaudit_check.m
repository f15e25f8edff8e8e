function audit = cwaudit_check(model, result, varargin)
%CWAUDIT_CHECK Prove which digits of a solver's result are right.
%   AUDIT = CWAUDIT_CHECK(MODEL, RESULT) takes two structs of named arrays, and returns the audit's JSON as a
%   struct, with the fields verdict, quantities and findings. Further arguments are the flags of
%   `cwaudit check`, as in CWAUDIT_CHECK(MODEL, RESULT, '--rtol', 1e-14).
%
%   The program is the one in the environment variable CWAUDIT, or else cwaudit on the path.
if ~isstruct(model) || ~isstruct(result)
    error('cwaudit:input', 'The model and the result must be structs of named arrays.');
end
audit = audit_of('check', struct('model', model, 'result', result), varargin);
end
