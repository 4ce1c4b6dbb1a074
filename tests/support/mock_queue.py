"""The commands of SLURM, PBS and SGE, as a program that runs each job on this host.

It is called as `mock_queue.py FOLDER SYSTEM COMMAND ...`, and keeps its jobs in FOLDER. Files there
steer it: jobs are pending while `hold` exists, none is taken while `full` does, and no question is
answered while `down` does. As in the real systems, a header is split into words with no shell, and
a word that belongs to no option is refused.
"""

import argparse
import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path

PREFIXES = {"slurm": "#SBATCH", "pbs": "#PBS", "sge": "#$"}
VALUED = {
    "slurm": "-J -e -p -A -n --cpus-per-task --mem -t --qos",
    "pbs": "-N -e -q -A -l -j -S",
    "sge": "-N -e -q -P -l -j -S",
}
SWITCHES = {"slurm": "--parsable", "pbs": "-V", "sge": "-terse -cwd -V"}


def submit(arguments):
    if (FOLDER / "full").exists():
        sys.exit("error: the limit on submitted jobs is reached")
    text = Path(arguments[-1]).read_bytes()
    lines = os.fsdecode(text).split("\n")
    if SYSTEM != "sge":  # which alone reads on, past the first command
        lines = takewhile(lambda line: line.startswith("#") or not line.strip(), lines)
    header = [line.partition(" ")[2] for line in lines if line.startswith(PREFIXES[SYSTEM] + " ")]
    parser = argparse.ArgumentParser(prog=COMMAND, usage="", allow_abbrev=False)
    parser.add_argument("-o", "--output", default=os.devnull)
    for flag in VALUED[SYSTEM].split():
        parser.add_argument(flag)
    for flag in SWITCHES[SYSTEM].split():
        parser.add_argument(flag, action="store_true")
    words = [word for line in header for word in shlex.split(line, comments=True)]
    options = parser.parse_args([*words, *arguments[:-1]])
    for number in count(101):
        with suppress(FileExistsError):
            (job := FOLDER / str(number)).mkdir()
            break
    (job / "script").write_bytes(text)
    (job / "options").write_text(json.dumps(vars(options)))
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    own = [sys.executable, "-I", __file__, FOLDER, SYSTEM, "run", str(number)]
    (job / "pid").write_text(str(subprocess.Popen(own, start_new_session=True, **quiet).pid))
    if SYSTEM == "slurm":
        print(number if options.parsable else f"Submitted batch job {number}")
    elif SYSTEM == "sge":
        print(number if options.terse else f'Your job {number} ("rorqual") has been submitted')
    else:
        print(f"{number}.server1.example")


def output_file(name, number):
    if SYSTEM == "slurm" and "\\" in name:
        return re.sub(r"\\(.)", r"\1", name)
    if SYSTEM == "slurm":
        return re.sub(r"%([%jJ])", lambda match: "%" if match[1] == "%" else number, name)
    path = name.rpartition(":")[2]  # what comes before is a host
    if SYSTEM == "sge":
        path = os.path.expandvars(path.partition(",")[0])
    return f"{path}rorqual.o{number}" if path.endswith("/") else path


def run(arguments):
    job = FOLDER / arguments[0]
    while (FOLDER / "hold").exists():
        time.sleep(0.05)
    options = json.loads((job / "options").read_text())
    shell = (options["S"] or "/bin/csh") if SYSTEM == "sge" else "bash"
    with Path(output_file(options["output"], job.name)).open("w") as output:
        (job / "started").touch()
        subprocess.run([shell, job / "script"], stdout=output, stderr=output)


def state(number):
    """Q, R, or nothing once it has ended."""
    with suppress(OSError, ValueError, subprocess.CalledProcessError):
        pid = int((FOLDER / number / "pid").read_text())
        if subprocess.check_output(["ps", "-o", "stat=", str(pid)]).strip()[:1] != b"Z":
            return "R" if (FOLDER / number / "started").exists() else "Q"
    return ""


def listing(arguments):
    if (FOLDER / "down").exists():
        sys.exit("error: Unable to contact the server")
    states = {job.name: state(job.name) for job in sorted(FOLDER.glob("[0-9]*"))}
    if SYSTEM == "slurm":
        form = next(word for word in arguments if word.startswith("--format=")).partition("=")[2]
        words = {"Q": ("PENDING", "Priority"), "R": ("RUNNING", "None"), "": ("FAILED", "None")}
        for number, letter in states.items():
            if letter or "--states=all" in arguments:
                line = form.replace("%i", number).replace("%T", words[letter][0])
                print(line.replace("%r", words[letter][1]))
    elif SYSTEM == "sge":
        print("job-ID  prior   name       user         state submit/start at     queue\n", "-" * 70)
        for number, letter in states.items():
            if letter:
                word = {"Q": "qw", "R": "r"}[letter]
                print(f"{number:>7} 0.55500 rorqual    someone      {word:5} 01/02/2025 03:04:05")
    else:
        asked = {whole: states.get(whole.partition(".")[0]) for whole in arguments[1:]}
        for whole, letter in asked.items():
            if letter:
                print(f"Job Id: {whole}\n    Job_Name = rorqual\n    job_state = {letter}\n")
            else:
                print(f"qstat: Unknown Job Id {whole}", file=sys.stderr)
        sys.exit(0 if all(asked.values()) else 153)


def cancel(arguments):
    for number in [whole.partition(".")[0] for whole in arguments]:
        (FOLDER / number / "cancelled").touch()
        with suppress(ProcessLookupError):
            os.killpg(int((FOLDER / number / "pid").read_text()), signal.SIGKILL)


COMMANDS = {"sbatch": submit, "squeue": listing, "scancel": cancel}
COMMANDS |= {"qsub": submit, "qstat": listing, "qdel": cancel}

if __name__ == "__main__":
    FOLDER, SYSTEM, COMMAND = Path(sys.argv[1]), sys.argv[2], sys.argv[3]
    (COMMANDS | {"run": run})[COMMAND](sys.argv[4:])
