"""MATLAB-language code on a tape: it has the plain call's bits, and each rounding is either followed or named."""

import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st
from mpmath import mp, mpf

from cwaudit._errors import NotRecorded
from cwaudit.arithmetic import FlintBalls
from cwaudit.options import Options
from cwaudit.shadow.replay import Program
from cwaudit.solvers.base import Order
from cwaudit.solvers.octave import Octave, OctaveSolver

ARGUMENTS = {
    "A": np.array([[0.9, 5.3, 1.1], [4.1, 1.3, 0.7], [2.3, 0.1, 6.7]]),
    "x": np.array([[0.1, 0.7, 0.3]]),
}
FILES = {
    "table.txt": "0.5 0.1 3",
    "data/table.txt": "0.5 0.1 3",
    "private/hidden.m": "function y = hidden(x), y = deeper(x) + exp(-99); end",
    "private/deeper.m": "function y = deeper(x)\r\ny = sqrt(x);\r\n",
    "+tools/sum.m": "function y = sum(x), y = x/3 + exp(-99); end",
    "+tools/+inner/root.m": "function y = root(x), y = sqrt(x); end",
    "setup.m": "rate = sqrt(2);",
    "lib/added.m": "function y = added(x), y = x/3; end",
    "vec.m": "function y = vec(x), y = x + 1e-30; end",
    "several.m": (
        "function varargout = several(x, varargin), narginchk(1, 3); varargout{1} = x/nargin + varargin{end}; end"
    ),
    "Scaled.m": """classdef Scaled
        properties (SetAccess = private)
            v = 0.5;
        end
        methods
            function o = Scaled(v), o.v = v; o.v(1) = sqrt(v(1)); end
            function r = value(o), r = o.v; end
            function r = mrdivide(a, b), r = a/b.v; end
        end
        methods (Static)
            function r = third(), r = 1/3; end
        end
        end""",
    "@old/old.m": "function o = old(v), o = class(struct('v', v), 'old'); end",
    "@old/inv.m": "function y = inv(o), y = 1/sqrt(o.v); end",
}
# The code, and its result without rounding in mpmath. `t` is x(1), and `m` makes a matrix.
FOLLOWED = {
    # Constants, which round to whole numbers.
    "y = 1 + eps*eps;": "1 + mpf(2)**-104",
    "y = [sqrt(2), e, cos(1e-10), exp(-800), 2^-1100];": "[sqrt(2), e, cos(1e-10), exp(-800), mpf(2)**-1100]",
    "y = [2^53 + 1, 94906267*94906267, 1/3*3, 0.1 + 0.2];": "[2**53 + 1, 94906267**2, 1, mpf(0.1) + 0.2]",
    "y = sum([2^53, 1, -2^53]) + [2^30, 1]*[2^30; 1];": "2**60 + 2",
    "y = ones(1, 2); y += 1e-30; y(2) -= 1e-31;": "[1 + mpf(1e-30), 1 + mpf(1e-30) - 1e-31]",
    "[~, ~, y] = find([0, 1 + eps*eps]);": "1 + mpf(2)**-104",
    "y = vec(1);": "1 + mpf(1e-30)",
    "y = [0:0.1:0.35, (1:2)*0.1, linspace(0, 1, 4)];": "[k*mpf(0.1) for k in (0, 1, 2, 3, 1, 2)] + [0, T, 2*T, 1]",
    "y = x(1); y++; ++y; y(1)--;": "t + 1",
    "y = sum([]) + prod(x([])) + x(1:0)*A(1:0, 1) + norm([]) + nchoosek(60, 30);": "1 + binomial(60, 30)",
    # Code that is made at run time.
    "y = eval('1 + eps*eps'); eval(['y(' num2str(2) ') = exp(-800);']);": "[1 + mpf(2)**-104, exp(-800)]",
    "eval y=sqrt(3);": "sqrt(3)",
    "eval('y = nothing(1);', 'y = 1/3;'); evalc('y = y/3');": "T/3",
    "y = [feval('sqrt', 2), feval(['su' 'b'], 1), feval(@plus, 1, 1e-30)];": "[sqrt(2), T, 1 + mpf(1e-30)]",
    "f = str2func('@(z) z + 1e-30'); g = str2func('exp'); y = [f(1), g(-800)];": "[1 + mpf(1e-30), exp(-800)]",
    # Functions of functions, and containers.
    "y = cellfun(@(z) z/3, {1, x(1)}) + cellfun('length', {x, 1}) + cellfun('isclass', {x, 'a'}, 'double');": (
        "[T + 4, t/3 + 1]"
    ),
    "[a, k] = cellfun(@max, {x/3}); y = a + k;": "x[1]/3 + 2",
    "y = cell2mat(cellfun(@(z) z/3, {x; 1:3}, 'UniformOutput', false));": "[*x/3, T, 2*T, 1]",
    "y = arrayfun(@(z) z/3, x) + arrayfun(@(k) x(k), 1:3) + bsxfun(@rdivide, x, 7);": "x/3 + x + x/7",
    "y = structfun(@(z) z/3, struct('a', 1, 'b', x(1)));": "[T, t/3]",
    "y = mat2cell(A/3, [1 2], [2 1]); y = y{1, 2};": "A[0, 2]/3",
    "c = containers.Map(); c('a') = x/3; y = c(keys(c){1});": "x/3",
    "p = inputParser; addParameter(p, 'z', 1, @isnumeric); parse(p, 'z', x/3); y = p.Results.z;": "x/3",
    "global g; g = x/3; persistent p; if isempty(p), p = 1/3; end, y = g + p; p = 0;": "x/3 + T",
    # Assignments and indices.
    "s = setfield(struct('a', 1), 'a', x/3); y = getfield(s, 'a', {2}) + isobject(x);": "x[1]/3",
    "y = zeros(1, 2); k = 1; [y(k), k] = max(x/3); y(k) = 1/3;": "[x[1]/3, T]",
    "s.a(2) = x(1)/3; s.b{2}(1) = 1/3; s.c(2).d(1) = x(1); y = [s.a, s.b{2}, s.c(2).d];": "[0, t/3, T, t]",
    "c = {}; c{end + 1}(1) = x(1)/3; c{end}(end + 1) = 0.5; y = [c{:}];": "[t/3, 0.5]",
    "y = []; y(end + 1) = 0.2; y(end + 1) = x(end - 1)/3; y(1) = []; y = [y, A(end, end/3)];": "[x[1]/3, A[2, 0]]",
    "beta(2) = x(1)/3; y = beta;": "[0, t/3]",
    "y = x(x > 0.2) + x(round(x(2)*3))/3 + floor(x(2)*5);": "m([x[1], x[2]]) + x[1]/3 + 3",
    "[y, k] = sort(x/3, 'descend'); y = y + k;": "[x[1]/3 + 2, x[2]/3 + 3, t/3 + 1]",
    # Syntax.
    "y = [x(1) -x(1) - 1/3, x(1)' +1 ; 1 (2) ... ]\n % c\n 3 .5e0\n];": "[t, -t - T, t, 1, 1, 2, 3, 0.5]",
    "f = {@(z) z +1e-30, @(z) z'}; y = f{1}(1) + f{2}(0);": "1 + mpf(1e-30)",
    "y = -2^-x(1)' + 2^3^-1 - -x(1)^2;": "-2**-t + mpf(1)/8 + t**2",
    "%{\ny = 'a\n%}\ny = x/3; % it's \"so\nif x(1) && ~isempty(x) | 0, fprintf('%g;', y), end": "x/3",
    "y = 0; for z = A, y = y + z; end, for (z = {x(1)}) y = y + z{1}; end": "A*m([1, 1, 1]) + t",
    "for k = 1:Inf, if k > 3, break, end, end, switch x(1), case {2, 0.1}, y = k/3; end": "4*T",
    "k = 0; do k++; until k > 1, try, error('a:b', '%g', x(1)); catch fault, y = k/numel(fault.message); end": "2*T",
    "z = x/3; clear -global\nfclose('all'); y = double(z)/3;": "x/9",
    # Files.
    "f = fopen('table.txt'); y = fscanf(f, '%f', 1)/3; fclose(f);": "T/2",
    "y = load('data/table.txt') .* x + dlmread('./table.txt');": "[0.5*t + 0.5, 0.1*x[1] + 0.1, 3*x[2] + 3]",
    "load table.txt\ny = table(2)/3 + load([fileparts(mfilename('fullpath')) '/table.txt'])(3);": "mpf(0.1)/3 + 3",
    "y = hidden(2);": "sqrt(2) + exp(-99)",
    "f = @tools.sum; y = f(1) + tools.inner.root(sum([1 1])) + feval('tools.sum', 1);": "2*T + 2*exp(-99) + sqrt(2)",
    "setup; addpath('lib'); y = added(rate) + several(1, 'a', 2);": "sqrt(2)/3 + T + 2",
    "a = Scaled(2); y = value(a) + x(1)/a + Scaled.third() + inv(old(2));": "sqrt(2) + (t + 1)/sqrt(2) + T",
    # Formulas.
    "y = A'*A + A*A.' + (A')\\A;": "A.T*A + A*A.T + A.T**-1*A",
    "y = x/A + (A\\x')' + ([A; x]\\[x, 1]')';": (
        "x*A**-1 + (A**-1*x.T + qr_solve(m([*A.tolist(), [*x]]), m([*x, 1]))[0]).T"
    ),
    "y = A^3 + A^-1 + inv(A) + pinv(A) + expm(-A) + kron(x, x');": "A**3 + 3*A**-1 + expm(-A) + x.T*x",
    "[L, U, P] = lu(A); y = U\\(L\\(P*x')); [L, U] = lu(A); y = y + U\\(L\\x');": "2*A**-1*x.T",
    "[L, U, p] = lu(A, 'vector'); [Q, R] = qr(A); y = U\\(L\\x(p)') + R\\(Q'*x');": "2*A**-1*x.T",
    "y = full(sparse([1 2 1], [1 1 1], x/3, 2, 1) + sparse(2, 1)) + accumarray([2; 2], [1; 1e-30]);": (
        "[(t + x[2])/3, x[1]/3 + 1 + 1e-30]"
    ),
    "y = full([spdiags(x'/3, 1, 2, 2); spdiags(x'/3, 1, 1, 2)]);": "[0, x[1]/3, 0, 0, 0, t/3]",
    "X = sylvester(A, A', A); y = A*X + X*A';": "A",
    "y = [det(A), trace(A), norm(A, 1), norm(A, 'fro'), norm(x), norm(A, Inf)];": (
        "[det(A), A[0, 0] + A[1, 1] + A[2, 2], mnorm(A, 1), mnorm(A, 'f'), norm(x), mnorm(A, inf)]"
    ),
    "y = [dot(x, x'), mean(x), prod(x), cumsum(x)(2), diff(x, [], 2)(2), polyval(x, 3)];": (
        "[norm(x)**2, sum(x)/3, fprod(x), t + x[1], x[2] - x[1], 9*t + 3*x[1] + x[2]]"
    ),
    "y = [conv(x, [1 1])(2), poly(x)(2), mod(x(2), x(3)), factorial(25), log2(3), x(1)^x(2)];": (
        "[t + x[1], -sum(x), x[1] - 2*x[2], factorial(25), log(3, 2), t**x[1]]"
    ),
    "y = [max(A/3, [], 2)(1), min(A/3)(1), max(x(1)/3, 0), abs(-x(1)/3)];": "[A[0, 1]/3, A[0, 0]/3, t/3, t/3]",
    "y = sum(cat(3, blkdiag(1/3, 1), tril(toeplitz([x(1), 1]))), 3) + full(sparse(eye(2)/3));": (
        "[2*T + t, 0, 1, 1 + t + T]"
    ),
}
POWER = "a matrix power whose exponent may be no whole number"
NAMED = {
    "y = pi;": "pi",
    "y = max(eig(A));": "eig",
    "eval('y = max(svd(A));');": "svd",
    "y = real(ifft(fft(x)));": "ifft",
    "y = real((x + 1i)*(x' - 2i));": "complex numbers",
    "y = double(zeros(1, 'single') + 1e-60);": "single precision",
    "y = zeros(1, 'single'); y(1) = 16777217; y = double(y);": "single precision",
    "y = [x, zeros(1, 'single')];": "a value made out of sight",
    "y = accumarray([1; 1], [1; 2 + 1e-30], [], @max);": "accumarray",
    "y = (A*A')^0.5;": POWER,
    "y = A^(1 + eps*eps);": POWER,
    "y = norm(A);": "norm",
    "y = max([x, NaN]);": "max",
    "y = builtin('plus', 1, 1e-30);": "builtin",
    "y = erf(10);": "erf",
    "y = str2num('1 + eps*eps');": "str2num",
    "y = fzero(@(z) z*z - x(1), [0 2]);": "fzero",
    "y = filter(1, [1, -1], [1, 1e-30]);": "filter",
    "y = eval(sprintf('%.17g', 1 + eps*eps));": "a number in the text of eval",
    # The recorded call finds what the plain call has left.
    "if exist('kept.mat', 'file'), load kept.mat, else, y = 1 + eps*eps; save -v6 kept.mat y, end": "load",
}


def recorded(write, snippets, files=FILES):
    """Each snippet is a file of its own, and all run in one call. For each, its exact result and its gaps."""
    names = [f"s{k}" for k in range(len(snippets))]
    sub = "function r = sub(a), r = a/3; end"
    write(
        {
            f"{s}.m": f"function y = {s}(A, x)\n{code}\nend\n{sub}"
            for s, code in zip(names, snippets, strict=True)
        }
    )
    write(files | {"every.m": "function r = every(A, x)\n" + "".join(f"r.{s} = {s}(A, x);\n" for s in names)})
    solver, order = (
        OctaveSolver("every.m", "--solver", Octave(Options(), echo=False)),
        Order(ARGUMENTS, 60, 1, outputs=[""]),
    )
    answer, recording = solver.recording(order, plain := solver.answer(order))
    assert answer.has_bits_of(plain)
    for name in names:
        program = Program(recording.tape, [recording.outputs[0].cells[name]])
        with np.errstate(all="ignore"):
            yield program.in_balls(FlintBalls.kind(400))[0][0].exact_midpoints().ravel(), program.gaps


def test_the_exact_run_is_that_of_mpmath(octave):
    with mp.workprec(400):
        A, x = (mpmath.matrix(value.tolist()) for value in ARGUMENTS.values())
        known = vars(mpmath) | {"A": A, "x": x, "t": x[0], "T": mpf(1) / 3, "m": mpmath.matrix}
        for (code, formula), (exact, gaps) in zip(FOLLOWED.items(), recorded(octave, FOLLOWED), strict=True):
            truth = eval(formula, known)
            truth = [*truth] if isinstance(truth, list | mpmath.matrix) else [truth]
            assert not gaps and len(exact) == len(truth), code
            for ours, theirs in zip(exact, truth, strict=True):
                assert abs(mpf(ours.numerator) / ours.denominator - theirs) <= 1e-80 * abs(theirs), code


def test_what_is_not_followed_is_named_with_its_line(octave):
    found = [
        [(x.name, Path(x.place.file).name, x.place.line) for x in gaps] for _, gaps in recorded(octave, NAMED)
    ]
    wanted = [[(name, f"s{k}.m", 2)] for k, name in enumerate(NAMED.values())]
    # A value that has changed is noticed where it is next read.
    assert found == [[(x[0][0], "every.m", 1)] if "sight" in x[0][0] else x for x in wanted]


@pytest.mark.parametrize(
    ("code", "name"),
    [
        (
            "try, error('%g', 1 + 1e-30); catch fault, y = eval(fault.message); end",
            "a number in the text of eval",
        ),
        ("f = fopen('a', 'w'); fprintf(f, '%g', 1 + 1e-30); fclose(f); y = dlmread('a');", "dlmread"),
    ],
)
def test_a_number_that_comes_back_from_text_is_named(octave, code, name):
    ((_, gaps),) = recorded(octave, [code], {})
    assert [x.name for x in gaps] == [name]


def test_compiled_code_is_named(octave):
    """One of Octave's own compiled files stands for a MEX file, in a private folder and in a package."""
    where = subprocess.run(
        ["octave-cli", "--norc", "--eval", "disp(which('convhulln'))"], capture_output=True
    )
    for folder in ("private", "+tools"):
        Path(folder).mkdir()
        shutil.copy(where.stdout.decode().strip(), folder)
    snippets = [f"[~, y] = {head}convhulln([0 0; 1 0; 0 2]);" for head in ("", "tools.")]
    for _, gaps in recorded(octave, snippets, {}):
        assert [(x.name, x.place.line) for x in gaps] == [("convhulln", 2)]


@pytest.mark.parametrize(
    ("code", "what"),
    [
        ("try, y = evalin('base', '1 + eps*eps'); catch, y = 1; end", "evalin"),
        ("f = inline('z + 1e-30'); y = f(1);", "an object from inline"),
        ("y = feval('evalin', 'base', '1 + eps*eps');", "evalin"),
        ("y = cellfun(@feval, {'tanh'}, {30});", "code that is passed on as text"),
        ("cd('lib'); y = added(3);", "cd"),
    ],
)
def test_what_cannot_be_recorded_is_named(octave, code, what):
    with pytest.raises(NotRecorded, match=f"could not follow {what} in s0.m, line 2"):
        [*recorded(octave, [code])]


def combined(parts):
    left, sign, right, blank = parts
    value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}.get(sign[-1])
    level = 1 if sign in "+-" else 2
    a, b = (f"({x[0]})" if x[2] < least else x[0] for x, least in ((left, level), (right, level + 1)))
    b = f"({b})" if b[0] == sign else b
    return a + blank + sign + blank + b, left[1] / right[1] if value is None else value, level


ATOMS = {
    "3": 3,
    "-2": -2,
    "0.1": 0.1,
    "x(end)": 0.3,
    "x(1)'": 0.1,
    "-x(2)": -0.7,
    "1e17": 1e17,
    "2^-1": 0.5,
    "5.": 5,
}
EXPRESSIONS = st.recursive(
    st.sampled_from([(text, Fraction(x), 3) for text, x in ATOMS.items()]),
    lambda inner: (
        st.tuples(
            inner, st.sampled_from(["+", "-", "*", "/", "./"]), inner, st.sampled_from(["", " ", " ...\n "])
        )
        .filter(lambda x: x[2][1] and not x[0][0].endswith("."))
        .map(combined)
    ),
    max_leaves=8,
)


@settings(max_examples=3, suppress_health_check=list(HealthCheck))
@given(st.lists(EXPRESSIONS, min_size=25, max_size=25))
def test_any_expression_in_a_row_is_that_of_fractions(octave, tmp_path, monkeypatch, row):
    (folder := tmp_path / str(len([*tmp_path.iterdir()]))).mkdir()
    monkeypatch.chdir(folder)

    def write(files):
        octave({f"{folder.name}/{name}": text for name, text in files.items()})

    ((exact, gaps),) = recorded(write, [f"y = [{' '.join(text for text, *_ in row)}];"], {})
    assert (
        not gaps and max(abs(a - b) / (1 + abs(b)) for a, (_, b, _) in zip(exact, row, strict=True)) < 1e-60
    )
