"""Runs each line of stdin, Python code as a JSON string, and answers with its last expression's value as a line of JSON."""

import ast
import json
import sys
from functools import cache

import pandas
import polars
import pyarrow
import pyarrow.orc
import pyarrow.parquet
from pyspark.sql import SparkSession


@cache
def session():
    spark = (
        SparkSession.builder.master("local[1]")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.ui.enabled", False)
        .config("spark.ui.showConsoleProgress", False)
        .config("spark.sql.session.timeZone", "UTC")
        .config("spark.sql.shuffle.partitions", 1)
        .getOrCreate()
    )
    spark.sparkContext.setLogLevel("OFF")
    return spark


class LazySpark:
    """Java is slow to start, so it waits for the first test that needs it."""

    def __getattr__(self, name):
        return getattr(session(), name)


def run(code):
    names = {"spark": LazySpark(), "pandas": pandas, "polars": polars, "pyarrow": pyarrow}
    *statements, last = ast.parse(code.strip()).body
    exec(compile(ast.Module(statements, []), "test", "exec"), names)
    return eval(compile(ast.Expression(last.value), "test", "eval"), names)


for line in sys.stdin:
    try:
        answer = {"value": run(json.loads(line))}
    except Exception as error:
        answer = {"error": str(error)}
    print(json.dumps(answer, default=str), flush=True)
