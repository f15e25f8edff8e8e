"""Use each dependency once through an installed cwaudit, in the current folder. Any fault is an exception."""

import subprocess
import sys
from contextlib import closing

import distributed
import h5py
import openpyxl

import cwaudit
from cwaudit.reporting import progress


def run(line: str) -> None:
    words = [sys.executable, "-m", "cwaudit", *line.split()]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), f"{line}: exit status {done.returncode}\n{done.stderr}"


model = cwaudit.example("weakly-connected", output="model.mat")
with h5py.File("v73.mat", "w", userblock_size=512) as file:
    for name, array in model.items():
        file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = b"double"
with open("v73.mat", "r+b") as file:
    file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
book = openpyxl.Workbook()
for row in cwaudit.solve(model)["Psi"].value.tolist():
    book.active.append(row)
book.save("result.xlsx")

run("verify v73.mat --report report.html --report report.md --report report.tex")
run("check v73.mat result.xlsx --as Psi --certificate proof.json")
run("recheck proof.json --model model.mat")
run("solve model.mat --balls mpmath --at 1")
run("batch model.mat v73.mat -o local")
large = cwaudit.solve(cwaudit.example("random-dense", set={"n": 200}))
assert "compiled" in {part["arithmetic"] for part in large.quantities.values()}
with closing(progress._Bar()) as bar:
    bar.show("rich", 0, 1)
local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **local) as cluster:
    run(f"batch model.mat -o cluster --scheduler {cluster.scheduler_address}")
