import numpy as np
import pandas as pd

from cpuekit.exports.indices import assessment_files, export_table
from cpuekit.index.combine import log_scale_se


def series(years, index, cv, **options):
    table = pd.DataFrame({"year": years, "index": index, "cv": cv, "se_log": log_scale_se(np.array(cv))})
    return export_table(table, **({"fleet": None, "month": None, "units": "numbers"} | options))


# 2002 was not sampled, 2003 had no catch, and 2005 has an index but no CV.
TRAWL = series([2001, 2003, 2004, 2005], [2.5, np.nan, 4, 3], [1, np.nan, 0.2, np.nan])
FILES = assessment_files(
    {"trawl\nsurvey": TRAWL, "line": series([2000, 2001], [7, 8], [0.5, 0.5], fleet=1, month=10, units="biomass")}
)


def test_stock_synthesis():
    rows = [line.partition("#")[0].split() for line in FILES["ss3_index.txt"].splitlines() if not line.startswith("#")]
    assert [[round(float(cell), 4) for cell in row] for row in rows] == [
        [1, 1, 0, 0],
        [2, 0, 0, 0],
        [2000, 10, 1, 7, 0.4724],
        [2001, 10, 1, 8, 0.4724],
        [2001, 7, 2, 2.5, 0.8326],
        [2004, 7, 2, 4, 0.1980],
        [-9999, 1, 1, 1, 1],
    ]


def test_jabba_tables_have_one_shape_and_every_year():
    assert FILES["jabba_cpue.csv"].split("\r\n") == [
        'year,"trawl\nsurvey",line',
        "2000,,7",
        "2001,2.5,8",
        "2002,,",
        "2003,,",
        "2004,4,",
        "2005,,",
        "",
    ]
    errors = [line.split(",") for line in FILES["jabba_se.csv"].split("\r\n")[1:-1]]
    assert [[cell[:6] for cell in row] for row in errors[:3]] == [
        ["2000", "", "0.4723"],
        ["2001", "0.8325", "0.4723"],
        ["2002", "", ""],
    ]


def test_wham_and_asap_get_the_plain_cv_and_a_use_flag():
    lines = assessment_files({"a": TRAWL})["wham_asap.csv"].split()
    assert lines == [
        "series,year,index,cv,use",
        "a,2001,2.5,1,1",
        "a,2002,-999,-999,0",
        "a,2003,-999,-999,0",
        "a,2004,4,0.2,1",
        "a,2005,-999,-999,0",
    ]
