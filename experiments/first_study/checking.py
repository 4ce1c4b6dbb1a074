"""Reading a planned study back as a trial."""

import re
import tomllib
from pathlib import Path

from experiments.first_study.text import Plan, text
from experiments.reading.reader import check_trial
from experiments.reading.trial import Trial
from stocks.errors import InputError
from stocks.files.toml import TomlFile


def checked(plan: Plan) -> Trial:
    file = TomlFile(Path("trial"), "", tomllib.loads(text(plan)))
    return check_trial(file, plan.stock if plan.stock.run else None)


def cause(error: InputError) -> str:
    return re.sub(r"^trial: (estimators\.\w+[.:] ?)?", "", str(error).partition("\n")[0])
