"""Chains as PRISM, Storm, graph libraries and rating agencies write them."""

import gzip
import re
import tarfile
from contextlib import nullcontext
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy import io, sparse

import cwaudit
from cwaudit import InputError
from cwaudit.files import read
from support import assert_encloses, codes

TRA = "# Transitions (CTMC)\n3 5\n0 1 1.5 wear\n0 1 0.5 shock\n1 1 7\n1 2 3\n2 0 6 fix\n"
BESIDE = {
    "pump.lab": '# Labels\n0="init" 1="deadlock" 2="worn" 3="down"\n0: 0\n1: 2\n2: 2 3\n',
    "pump.sta": "# States\n(w,on)\n0:(0,true)\n1:(1,true)\n2:(1,false)\n",
    "pump1.srew": '# Reward structure "cost"\n# State rewards\n3 1\n1 3\n',
    "pump1.trew": '# Reward structure "cost"\n# Transition rewards\n3 2\n1 1 1\n2 0 10\n',
    "pump2.srew": "3 1\n0 1\n",
}
DRN = """// Exported by storm
@type: CTMC
@value_type: double
@parameters

@reward_models
up cost\x20
@nr_states
3
@nr_choices
3
@model
state 0 !2 [1, 0] init
//[w=0]
\taction 0 [0, 0]
\t\t1 : 2
state 1 !10 [1, 0] worn "(w > 0)"
\taction 0 [0, 1]
\t\t1 : 7
\t\t2 : 3
state 2 !6 [0, 0] down worn
\taction 0 [0, 10]
\t\t0 : 6
"""
CYCLE = [Fraction(1, 2), Fraction(1, 3), Fraction(1, 6)]
RATINGS = "From/To,IG,HY,D\nIG,91.27,8.11,0.63\nHY,9.47,76.14,14.38\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(files):
    for name, text in files.items():
        Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
    return next(iter(files))


@pytest.mark.parametrize("packing", ["", ".gz"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("pump.tra", TRA),
        ("pump.txt", TRA.replace("\n", "\r\n")),
        ("pump.txt", "3 4\n0 1 2\n1 2 3\n2 0 4\n2 0 2"),
        ("pump.tra", "0 1 2\n1 2 3\n2 0 6\n"),
        ("pump.tra", "ctmc\n0 1 2\n1 2 3\n2 0 6\n"),
        ("pump.drn", DRN),
        ("edges.txt", "new worn 2\nworn down 3\ndown new 6\n"),
        ("edges.txt", "1 2 2\n2 3 3\n3 1 6\n1 3 0\n"),
        ("edges.csv", "from,to,rate\n3,1,6\n1,2,2\n2,3,3\n"),
        ("edges.csv", '"","source","target","rate"\n"1","a b","c",2\n"2","c","d",3\n"3","d","a b",6\n'),
        ("edges.csv", "from;to;rate\na;b;0,5\nb;c;0,75\nc;a;1,5\n"),
        ("edges.csv", "A pump,,,\nrate,to,from,\n2,é,a,\n3,c,e\u0301,\n6,a,c,\n"),
        ("Q.csv", "-2,2,0\n0,-3,3\n6,0,-6\n"),
    ],
)
def test_one_chain_in_every_form(name, text, packing):
    assert_encloses(cwaudit.solve(saved({name + packing: text})).quantities["pi"], CYCLE, 16)


@pytest.mark.parametrize("files", [{"pump.tra": TRA} | BESIDE, {"pump.drn": DRN}])
def test_labels_and_rewards(files):
    solved = cwaudit.solve(
        saved(files), target="worn & !(init | !down)", reward="cost", only=["total_reward", "long_run"]
    )
    assert_encloses(solved.quantities["total_reward"], [Fraction(10, 3), Fraction(10, 3), 0], 16)
    assert_encloses(solved.quantities["long_run"], [Fraction(10, 3) + 10], 16)
    assert solved.quantities["total_reward"]["from_initial"]["value"] == "3.333333333333333"


def test_the_files_beside_a_tra_name_its_states_and_are_not_overwritten():
    model = saved({"pump.tra": TRA} | BESIDE)
    assert "[w=1 on=false]" in str(cwaudit.check(model, {"pi": [0.5, 1 / 3, 0.2]}))
    assert cwaudit.check(model, value=0.5, as_="long_run", reward="2").verdict == "pass"
    with pytest.raises(InputError, match=r"pump\.lab"):
        cwaudit.solve(model, json="pump.lab")
    storms = saved(
        {
            "s.tra": "dtmc\n0 1 0.5\n0 2 0.5\n1 1 1\n2 2 1\n",
            "s.lab": "#DECLARATION\ninit won\n#END\n0 init\n1 won\n",
        }
    )
    assert cwaudit.check(storms, value=0.5, as_="hitting", target="won").verdict == "pass"


def test_a_result_is_put_in_the_order_of_the_models_names():
    model = saved({"edges.txt": "new worn 2\nworn down 3\ndown new 6\n"})
    rows = f"down,{1 / 6}\nnew,0.5\nworn,{1 / 3}\n"
    assert cwaudit.check(model, saved({"pi.csv": rows})).verdict == "pass"
    assert cwaudit.check(model, saved({"pi.csv": f"down,new,worn\n0.5,{1 / 3},{1 / 6}\n"})).verdict == "fail"
    with pytest.raises(InputError, match="but also 'old'"):
        cwaudit.check(model, saved({"pi.csv": rows.replace("worn", "old")}))
    with pytest.raises(InputError, match="there are 1, 2, 3"):
        cwaudit.solve(saved({"edges.csv": "from,to,rate\n3,1,6\n1,2,2\n2,3,3\n"}), target=0)


@pytest.mark.parametrize("text", [RATINGS, RATINGS + "D,0,0,100\n"])
def test_a_rating_table_in_percent(text):
    solved = cwaudit.solve(
        saved({"ratings.csv": text}), target="D", initial="IG", times=2, exact_decimals=True
    )
    up, default, late = Fraction("0.0811"), Fraction("0.0063"), Fraction("0.1438")
    assert_encloses(solved.quantities["hitting_cdf"], [default * (2 - up - default) + up * late], 16)
    assert "derived-model" in codes(solved)
    assert "target {D}, start in {IG}" in " ".join(str(solved).split())
    audit = cwaudit.check("ratings.csv", value=0.0237, as_="hitting_cdf", target="D", initial="IG", times=2)
    assert "may not be to blame" in " ".join(str(audit).split())


def test_listed_counts_are_normalised_on_request():
    model = saved({"counts.txt": "a a 9\na b 1\nb a 3\nb b 2\n"})
    with pytest.raises(
        InputError, match=r"row a sums to 10, not 1; the entries look like counts.*if they are rates"
    ):
        cwaudit.solve(model)
    assert_encloses(
        cwaudit.solve(model, row_sums="normalise").quantities["pi"], [Fraction(6, 7), Fraction(1, 7)], 16
    )


def test_rates_that_sum_to_one_need_their_time_stated():
    model = saved({"edges.txt": "a b 1\nb a 1\n"})
    with pytest.raises(InputError, match="say which with --time"):
        cwaudit.solve(model, initial="a", times=1, only="transient")
    assert cwaudit.solve(model, initial="a", times=1, time="discrete")["transient"].value.tolist() == [[0, 1]]


@pytest.mark.thorough
@pytest.mark.parametrize("suffix", [".mtx", ".npz", ".mat"])
def test_a_large_sparse_matrix_and_a_long_result(suffix):
    n = 100_100 if suffix == ".mtx" else 5001
    speeds = 1 + np.arange(n) / n
    Q = sparse.diags_array([-speeds, speeds[:-1], speeds[-1:]], offsets=[0, 1, 1 - n]).tocsc()
    save = {".mtx": io.mmwrite, ".npz": sparse.save_npz, ".mat": lambda path, Q: io.savemat(path, {"Q": Q})}
    save[suffix](f"Q{suffix}", Q)
    np.savetxt("pi.txt", 1 / speeds / (1 / speeds).sum())
    assert cwaudit.check(f"Q{suffix}", "pi.txt", rtol=1e-13).verdict == "pass"
    if suffix == ".mtx":
        assert cwaudit.check("Q.mtx", "pi.txt", rtol=1e-13, exact_decimals=True).verdict == "pass"
        saved({"pi.txt": Path("pi.txt").read_text() + "1_0\n"})
        with pytest.raises(InputError, match="line 100101: '1_0' in column 1 is not a number"):
            read("pi.txt")


LARGE = "%%MatrixMarket matrix coordinate real symmetric\n6000 6000 1\n"


@pytest.mark.parametrize(
    ("files", "options", "cause"),
    [
        ({"m.tra": "2 3 4\n0 0 1 0.5\n"}, {}, "it has choices"),
        ({"m.txt": "# Transitions (MDP)\n2 3 4\n"}, {}, "it has choices"),
        ({"m.tra": "# Transitions (IDTMC)\n2 3\n"}, {}, "it has intervals"),
        ({"m.tra": "3 5\n0 1 2\n"}, {}, "declares 5 transitions, but has 1"),
        ({"m.tra": "3 1\n0 3 2\n"}, {}, "line 2: '3' is no index from 0 to 2"),
        ({"m.tra": "3 1\n0 -1 2\n"}, {}, "'-1' is no index"),
        ({"m.tra": "3 2\n0 1 2\n1 0 x2\n"}, {}, "line 3: 'x2' in column 3 is not a number"),
        ({"m.tra": "3 2\n0 1 2 5\n1 0\n"}, {}, "line 2: there are 4 fields"),
        ({"m.tra": "3 1\n0 1 2+1i\n"}, {}, "cannot be complex"),
        ({"m.tra": "3 1\n0 1 nan\n"}, {}, "not a finite number"),
        ({"m.tra": "0 0\n"}, {}, "has no states"),
        ({"m.tra": "30000000 1\n0 1 2\n"}, {}, "20,000,000 states"),
        ({"m.tra": "3 900000000\n0 1 2\n"}, {}, "100,000,000 transitions"),
        ({"m.tra": "dtmc\n0 1 0.9999\n0 0 0.00001\n"}, {"row_sums": "literal"}, "does not sum to exactly 1"),
        ({"m.tra": TRA}, {"time": "discrete"}, "says that its time is continuous"),
        ({"m.tra": TRA}, {"row_sums": "normalise"}, "time cannot be continuous"),
        ({"m.tra": TRA, "m.lab": "init\n"}, {}, "labels are not declared"),
        ({"m.tra": TRA, "m.lab": '0="init"\n0: 1\n'}, {}, "line 2: the label '1' is not declared"),
        ({"m.tra": TRA, "m.sta": "(s)\n0:(0)\n"}, {}, "but has 1"),
        ({"m.tra": TRA, "m.srew": "4 0\n"}, {"reward": "1"}, "must start with the number of states, 3"),
        ({"m.tra": TRA, "m.srew": "3 2\n0 1\n0 2\n"}, {"reward": "1"}, "two rewards to one state"),
        ({"m.tra": TRA, "m.srew": "3 0\n", "m1.srew": "3 0\n"}, {"reward": "1"}, "rewards of the same name"),
        (
            {"m.tra": TRA, "m.trew": "3 1\n0 1 1\n"},
            {"reward": "1"},
            "from 0 to 1, which the chain must list once",
        ),
        ({"m.drn": DRN}, {"reward": "down"}, "it has up, cost"),
        ({"m.drn": DRN.replace("CTMC", "Markov Automaton")}, {}, "it has choices"),
        ({"m.drn": DRN + "\taction 1 [0, 0]\n"}, {}, "it has choices"),
        ({"m.drn": DRN.replace("@parameters\n", "@parameters\np")}, {}, "has parameters"),
        ({"m.drn": DRN.replace("@nr_states", "@")}, {}, "does not declare its number of states"),
        ({"m.drn": DRN.replace("@model", "")}, {}, "no line @model"),
        ({"m.drn": DRN.replace("state 1", "state 2")}, {}, "must follow the one before"),
        ({"m.drn": DRN.replace("[0, 10]", "[10]")}, {}, "2 reward structures are declared"),
        ({"m.drn": DRN.replace("\t\t1 : 7\n", "")}, {}, "rates of state 1 do not sum"),
        ({"m.drn": DRN.replace("2 : 3", "2 :")}, {}, "line 20: ':' in column 2"),
        ({"m.drn": DRN.removesuffix("\t\t0 : 6\n")}, {}, "state 2 has no transition"),
        ({"m.drn": DRN[: DRN.index("state 2")]}, {}, "declares 3 states, but has 2"),
        ({"m.csv": "from,to,rate\na,b,1\nb,,2\n"}, {}, "line 3: an edge is"),
        (
            {"m.csv": "from,to,rate,probability\na,b,1,2\nb,a,2,3\n"},
            {},
            "line 1: an edge list has one column of rates, probabilities or counts, but",
        ),
        ({"m.csv": "from,to,mean time\n0,1,2\n1,0,3\n"}, {"time": "continuous"}, "'mean time' says none of"),
        ({"m.csv": "from,to,log_rate\na,b,2\nb,a,3\n"}, {}, "'log_rate' says none of"),
        ({"m.csv": "from,to,weight\na,b,2\nb,a,3\n"}, {}, "or use --time continuous for rates"),
        ({"m.csv": "from,to,rate\na,b,1\nb,a,1\n"}, {"time": "discrete"}, "says that its time is continuous"),
        ({"m.csv": "from,to,p\na,b,0.5\nb,a,1\n"}, {}, "row a sums to 0.5, not 1"),
        ({"m.csv": "from,to,n\na,b,2\nb,a,1\n"}, {"row_sums": "implied"}, "holds counts"),
        ({"m.txt": "Up down 2\ndown up 3\n"}, {}, "up is never left and Up is never entered"),
        (
            {"m.tra": TRA, "m1.srew": BESIDE["pump1.srew"], "m21.trew": BESIDE["pump1.trew"]},
            {"reward": "cost"},
            "same name",
        ),
        ({"m.csv": RATINGS.replace("IG,91", "ig,91")}, {}, "no column is called ig"),
        ({"m.txt": "3 3\n0 1 0\n0 0 1\n1 0 0\n"}, {}, "this row has length 3 but line 1 has 2"),
        ({"m.txt": "0 1 2\n1 2 3\n2 0 6\n"}, {}, "put the line 'from to rate' above it"),
        ({"m.mtx": LARGE + "0 2 1\n"}, {}, "'0' is no index from 1 to 6000"),
        ({"m.mtx": LARGE + "2 1 3\n"}, {}, "row 0 sums to 3"),
    ],
)
def test_a_damaged_or_unfit_file_is_refused_by_cause(files, options, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        cwaudit.solve(saved(files), **options)


def test_a_cut_gzip_file_is_refused():
    Path("m.tra.gz").write_bytes(gzip.compress(TRA.encode())[:-9])
    with pytest.raises(InputError, match="truncated or damaged gzip file"):
        read("m.tra.gz")


def test_names_that_differ_only_in_case_are_pointed_out():
    assert "Up and up are taken for different states" in str(
        cwaudit.solve(saved({"e.txt": "Up down 2\ndown up 3\nup Up 1\n"}))
    )


@pytest.mark.parametrize(
    ("title", "numbers", "time", "flags"),
    [
        ("Rate (1/h)", "1 3 1", "continuous", {}),
        ("weight", "1 3 1", "continuous", {"time": "continuous"}),
        ("transitionProbability", "0.25 0.75 0.25", "discrete", {}),
        ("probability (%)", "25 75 25", "discrete", {}),
        ("counts", "2 3 1", "discrete", {}),
    ],
)
def test_a_headers_word_says_what_the_numbers_are(title, numbers, time, flags):
    forth, back, stay = numbers.split()
    loop = {"25": "75", "0.25": "0.75", "2": "6"}.get(forth, "9")
    text = f"from;to;{title}\na;a;{loop}\na;b;{forth}\nb;a;{back}\nb;b;{stay}\n"
    solved = cwaudit.solve(saved({"e.csv": text}), **flags)
    assert solved.to_json()["model"]["time"] == time and solved["pi"].value.tolist() == [0.75, 0.25]


def test_a_column_that_is_not_used_stands_in_the_way_of_a_pass():
    model = saved({"e.csv": "from,to,count,rate,remarks\na,b,5,1,see below\nb,a,7,3,\n"})
    assert cwaudit.solve(model).verdict == "undecided"
    assert cwaudit.solve(model, ignore=["count", "remarks"])["pi"].value.tolist() == [0.75, 0.25]


def test_rewards_without_a_name_and_those_of_other_models():
    prisms = DRN.replace("up cost ", "").replace("[1, 0]", "[1]").replace("[0, 0]", "[0]")
    model = saved({"m.drn": prisms.replace("[0, 1]", "[0]").replace("[0, 10]", "[0]")})
    assert_encloses(cwaudit.solve(model, reward="1").quantities["long_run"], [Fraction(5, 6)], 16)
    model = saved({"m.drn": DRN.replace("up cost ", " cost ").replace(", ", ",")})
    assert "without a name, and not cost" in " ".join(str(cwaudit.solve(model, reward="1")).split())
    model = saved(
        {
            "pump.tra": TRA,
            "pump2.tra": TRA,
            "pump1.srew": BESIDE["pump1.srew"],
            "pump21.trew": BESIDE["pump1.trew"],
        }
    )
    assert cwaudit.solve(model, reward="cost")["long_run"].value.tolist() == [1]


@pytest.mark.parametrize("count", [1, 2])
def test_a_file_alone_in_a_tar_archive_is_read(count):
    with tarfile.open("m.drn.gz", "w:gz") as archive:
        for name in "ab"[:count]:
            archive.add(saved({name: DRN}))
    with pytest.raises(InputError, match="tar archive of 2 files") if count > 1 else nullcontext():
        assert_encloses(cwaudit.solve("m.drn.gz").quantities["pi"], CYCLE, 16)
